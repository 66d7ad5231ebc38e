package vrp_test

import (
	"math"
	"net/netip"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp"
)

func requireField(t *testing.T, err error, field string) {
	t.Helper()
	require.ErrorIs(t, err, vrp.ErrInvalid)
	var invalid *vrp.FieldError
	require.ErrorAs(t, err, &invalid)
	assert.Equal(t, field, invalid.Field)
	assert.ErrorContains(t, err, field)
}

// requireRejected checks that Send and Post both name the field, and that no packet leaves.
func requireRejected(t *testing.T, p *pair, to netip.AddrPort, f vrp.Frame, field string) {
	t.Helper()
	p.forward.drop(math.MaxInt, nil)
	_, sendErr := p.sender.Send(bounded(t), to, f)
	pending, postErr := p.sender.Post(bounded(t), to, f)
	assert.Nil(t, pending)
	for _, err := range []error{sendErr, postErr} {
		requireField(t, err, field)
		assert.False(t, failure(t, err, vrp.ErrInvalid).MaybeDelivered)
	}
	time.Sleep(time.Second)
	assert.Zero(t, p.forward.missed(), "packets sent")
	assert.Empty(t, p.sender.Peers())
}

func TestANonsenseToleranceNamesItsFieldAndSendsNothing(t *testing.T) {
	const size = 10_000
	critical := func(ranges ...vrp.Range) vrp.Tolerance { return vrp.Tolerance{MaxLoss: 0.5, Critical: ranges} }
	for name, c := range map[string]struct {
		tolerance vrp.Tolerance
		field     string
	}{
		"NaN":             {vrp.Tolerance{MaxLoss: math.NaN()}, "Tolerance.MaxLoss"},
		"infinite loss":   {vrp.Tolerance{MaxLoss: math.Inf(1)}, "Tolerance.MaxLoss"},
		"negative loss":   {vrp.Tolerance{MaxLoss: -0.1}, "Tolerance.MaxLoss"},
		"a percentage":    {vrp.Tolerance{MaxLoss: 25}, "Tolerance.MaxLoss"},
		"negative burst":  {vrp.Tolerance{MaxBurst: -1}, "Tolerance.MaxBurst"},
		"negative window": {vrp.Tolerance{Window: -1}, "Tolerance.Window"},
		"before the data": {critical(vrp.Range{Start: -1, End: 1}), "Tolerance.Critical[0]"},
		"past the data":   {critical(vrp.Range{End: 1}, vrp.Range{End: size + 1}), "Tolerance.Critical[1]"},
		"backwards":       {critical(vrp.Range{Start: 2, End: 1}), "Tolerance.Critical[0]"},
		"too many ranges": {critical(vrp.Range{End: 1}, vrp.Range{Start: 2, End: 3}, vrp.Range{Start: 4, End: 5}), "Tolerance.Critical"},
	} {
		runVirtual(t, name, func(t *testing.T) {
			p := newPair(t, longPath, &vrp.Config{MaxCriticalRanges: 2})
			requireRejected(t, p, p.receiver.Addr(), vrp.Frame{Data: make([]byte, size), Tolerance: c.tolerance}, c.field)
		})
	}
}

func TestAnOversizedFrameSendsNothing(t *testing.T) {
	for name, c := range map[string]struct{ limit, size int }{
		"default limit":    {0, defaultMaxFrameSize + 1},
		"configured limit": {1000, 1001},
	} {
		runVirtual(t, name, func(t *testing.T) {
			p := newPair(t, longPath, &vrp.Config{MaxFrameSize: c.limit})
			requireRejected(t, p, p.receiver.Addr(), vrp.Frame{Data: make([]byte, c.size)}, "Frame.Data")
		})
	}
}

func TestANonsensePeerSendsNothing(t *testing.T) {
	for name, peer := range map[string]netip.AddrPort{
		"no address":       {},
		"no port":          netip.MustParseAddrPort("10.0.0.2:0"),
		"multicast":        netip.MustParseAddrPort("233.252.0.1:9000"),
		"other IP version": netip.MustParseAddrPort("[2001:db8::1]:9000"),
	} {
		runVirtual(t, name, func(t *testing.T) {
			requireRejected(t, newPair(t, longPath, nil), peer, reliable(100), "peer")
		})
	}
}

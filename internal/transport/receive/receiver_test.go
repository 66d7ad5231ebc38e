package receive

import (
	"bytes"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/internal/transport/control"
	"github.com/vrp/vrp/internal/transport/fec"
	"github.com/vrp/vrp/internal/transport/stats"
	"github.com/vrp/vrp/jacobson"
	"github.com/vrp/vrp/tolerance"
	"github.com/vrp/vrp/wire"
)

const ms = time.Millisecond

// An endpoint is the shared state of receivers that have no sessions.
type endpoint struct {
	*Shared
	t     *testing.T
	inbox []Delivery
}

func newEndpoint(t *testing.T, memory int) *endpoint {
	e := &endpoint{t: t}
	e.Shared = NewShared(Config{
		MaxFrameSize: 1 << 20, MaxCriticalRanges: 100, MaxFrames: 100, Memory: memory, PeerMemory: memory,
		Deliver: func(d Delivery) { e.inbox = append(e.inbox, d) }, OnRefusal: func(netip.AddrPort, uint16, wire.Reason, uint64) {},
	}, new(fec.Coder))
	return e
}

func (e *endpoint) read() *frame.Message {
	require.NotEmpty(e.t, e.inbox)
	d := e.inbox[0]
	e.inbox = e.inbox[1:]
	e.Consume(d.Ticket)
	return d.Message
}

// A peer is one receiver, on a path that never changes.
type peer struct {
	Receiver
	records control.Queue
}

func (*peer) Remote() netip.AddrPort                  { return netip.AddrPort{} }
func (*peer) RTT() *jacobson.Estimator                { return new(jacobson.Estimator) }
func (*peer) ReorderWait(time.Duration) time.Duration { return 3 * ms }
func (*peer) Several() bool                           { return false }
func (*peer) Wake()                                   {}

func (e *endpoint) peer() *peer {
	p := new(peer)
	p.records = control.NewQueue(p, new(int))
	p.Receiver = NewReceiver(e.Shared, 0, new(Share), p, &p.records, new(stats.Counts))
	return p
}

// told returns the control records that the receiver has made since the last call.
func (p *peer) told() (records []wire.Control) {
	for bytes, _ := p.records.Append(make([]byte, 0, 1<<16)); len(bytes) > 0; {
		var record wire.Record
		bytes, _ = record.Parse(bytes)
		records = append(records, record.Control)
	}
	return records
}

// cut returns a frame of ones in fragments of 1,100 bytes of data. The first has the terms too.
func cut(id uint64, size int, terms wire.Terms) (fragments []wire.Fragment) {
	encoded := terms.Append(nil)
	for offset := 0; offset < size; offset += 1100 {
		fragments = append(fragments, wire.Fragment{
			Frame: id, Size: size, TermsSize: len(encoded), Ordered: terms.Ordered,
			Offset: offset, Payload: bytes.Repeat([]byte{1}, min(1100, size-offset)),
		})
	}
	fragments[0].Offset, fragments[0].Payload = -len(encoded), append(encoded, fragments[0].Payload...)
	return fragments
}

func (p *peer) give(fragments ...wire.Fragment) {
	for _, fragment := range fragments {
		p.OnFragment(0, &fragment)
	}
}

func TestFrameIsDeliveredOnceWhateverTheOrderAndTheCopies(t *testing.T) {
	for seed := range uint64(20) {
		e := newEndpoint(t, 1<<20)
		p, fragments := e.peer(), slices.Concat(cut(0, 5000, wire.Terms{}), cut(7, 10, wire.Terms{}))
		fragments = slices.Concat(fragments, fragments)
		rand.New(rand.NewPCG(seed, 0)).Shuffle(len(fragments), func(i, j int) { fragments[i], fragments[j] = fragments[j], fragments[i] })
		p.give(fragments...)
		require.Len(t, e.inbox, 2)
		assert.Equal(t, bytes.Repeat([]byte{1}, 5010), append(e.read().Data, e.read().Data...))
		assert.Zero(t, e.Leftovers())
	}
}

func TestGapsAreJudgedAfterTheReorderingWait(t *testing.T) {
	e := newEndpoint(t, 1<<20)
	p, fragments := e.peer(), cut(0, 5500, wire.Terms{Limits: tolerance.Limits{PerFrame: 1100, PerWindow: 1100, Window: 5500, InARow: 1100}})
	p.give(fragments[0], fragments[2], fragments[4])
	require.Equal(t, 3*ms, p.Deadline())
	p.RunTimers(3 * ms)
	assert.Empty(t, p.told(), "the first gap is forgiven, and the second has a wait of its own")
	p.RunTimers(6 * ms)
	assert.Equal(t, []wire.Control{{Kind: wire.KindRequest, Range: tolerance.Range{Start: 3300, End: 4400}}}, p.told())

	fragments[3].Repair = true
	p.give(fragments[3])
	hole := tolerance.Range{Start: 1100, End: 2200}
	assert.Equal(t, []tolerance.Range{hole}, e.read().Holes)
	assert.Equal(t, []wire.Control{{Kind: wire.KindHole, Range: hole}, {Kind: wire.KindDelivered, Lost: 1100, Recovered: 1100}}, p.told())
}

func TestFragmentsThatDisagreeRefuseTheirFrame(t *testing.T) {
	for name, change := range map[string]func(*wire.Fragment){
		"size":    func(p *wire.Fragment) { p.Size++ },
		"terms":   func(p *wire.Fragment) { p.TermsSize++ },
		"channel": func(p *wire.Fragment) { p.Channel++ },
		"order":   func(p *wire.Fragment) { p.Ordered = true },
	} {
		e := newEndpoint(t, 1<<20)
		p, fragments := e.peer(), cut(0, 2200, wire.Terms{})
		change(&fragments[1])
		p.give(fragments...)
		assert.Equal(t, []wire.Control{{Kind: wire.KindRefuse, Reason: wire.ReasonMalformed}}, p.told(), name)
		assert.Zero(t, e.Leftovers())
	}
}

func TestFrameWaitsForRoomAndIsThenSentFromTheStart(t *testing.T) {
	e := newEndpoint(t, 10_000)
	first, second, fragments := e.peer(), e.peer(), cut(0, 6000, wire.Terms{})
	first.give(fragments...)
	second.give(fragments...)
	assert.Equal(t, []wire.Control{{Kind: wire.KindWait}}, second.told())
	assert.Equal(t, 6000+frameOverhead, e.Memory())

	e.read()
	assert.Equal(t, []wire.Control{{Kind: wire.KindGo, Waited: true}}, second.told())
	second.give(fragments...)
	assert.Empty(t, e.inbox, "those were stragglers of the first attempt")
	for i := range fragments {
		fragments[i].Granted = true
	}
	second.give(fragments...)
	assert.Len(t, e.inbox, 1)
}

func TestOrderedFramesWaitForEarlierOnesTheFloorOrTheEnd(t *testing.T) {
	e := newEndpoint(t, 1<<20)
	p := e.peer()
	for _, sequence := range []uint64{1, 3, 6, 0} {
		p.give(cut(sequence, 1+int(sequence), wire.Terms{Ordered: true, Sequence: sequence})...)
	}
	assert.Len(t, e.inbox, 2)
	p.OnFloor(0, 3)
	assert.Len(t, e.inbox, 3)
	p.Close()
	for _, want := range [][2]int{{1, 0}, {2, 0}, {4, 1}, {7, 2}} {
		m := e.read()
		assert.Equal(t, want, [2]int{len(m.Data), m.Skipped})
	}
	assert.Zero(t, e.Leftovers())
}

func TestStalledFrameGivesItsRoomToOneThatWaits(t *testing.T) {
	e := newEndpoint(t, 10_000)
	stalled, waiting, fragments := e.peer(), e.peer(), cut(0, 6000, wire.Terms{})
	stalled.give(fragments[0])
	waiting.give(fragments[0])
	stalled.RunTimers(minStall)
	assert.Empty(t, stalled.told())
	stalled.RunTimers(2 * minStall)
	assert.Equal(t, []wire.Control{{Kind: wire.KindRefuse, Reason: wire.ReasonMemory, Limit: 10_000}}, stalled.told())
	assert.Equal(t, wire.KindGo, waiting.told()[1].Kind)
}

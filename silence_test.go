package vrp_test

import (
	"net/netip"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp"
)

func TestASilentPeerFailsItsSends(t *testing.T) {
	for name, c := range map[string]struct {
		setting, want time.Duration
		known         bool
	}{
		"default":       {0, 10 * time.Second, true},
		"configured":    {2 * time.Second, 2 * time.Second, true},
		"never reached": {0, 10 * time.Second, false},
	} {
		runVirtual(t, name, func(t *testing.T) {
			p := newPair(t, longPath, &vrp.Config{PeerTimeout: c.setting})
			if c.known {
				p.connect(t)
			}
			require.NoError(t, p.SetPath(deadPath))
			start := time.Now()
			_, err := p.sender.Send(bounded(t), p.receiver.Addr(), reliable(100))
			assert.InDelta(t, c.want, time.Since(start), float64(rtt))

			failed := failure(t, err, vrp.ErrPeerSilent)
			assert.Equal(t, p.receiver.Addr(), failed.Peer)
			assert.Equal(t, c.known, failed.MaybeDelivered, "once the frame has left, only the answers may have been lost")
			assert.ErrorContains(t, err, p.receiver.Addr().String())
			assert.ErrorContains(t, err, "no answer for "+c.want.String())
		})
	}
}

func TestSilenceInMidFrameFreesBothSides(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPair(t, longPath, nil)
		pending := p.post(t, reliable(8<<20))
		time.Sleep(3 * rtt)
		require.Positive(t, p.receiver.Stats().Memory)
		require.NoError(t, p.SetPath(deadPath))

		_, err := pending.Wait(within(t, 11*time.Second))
		assert.False(t, failure(t, err, vrp.ErrPeerSilent).MaybeDelivered)
		time.Sleep(time.Second)
		assert.Zero(t, p.receiver.Stats().Memory)

		require.NoError(t, p.SetPath(longPath))
		deliver(t, p.sender, p.receiver, reliable(100)) // there is nothing to reconnect
	})
}

func TestAShorterOutageIsRiddenOut(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPair(t, longPath, nil)
		f := reliable(1 << 20)
		pending := p.post(t, f)
		time.Sleep(2 * rtt)
		require.NoError(t, p.SetPath(deadPath))
		time.Sleep(8 * time.Second)
		require.False(t, ended(pending))
		require.NoError(t, p.SetPath(longPath))
		wait(t, pending)
		expect(t, p.receiver, f)
	})
}

func TestASilentPeerHoldsUpNoOther(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPair(t, longPath, nil)
		mute := newConn(t, p.Network, "10.0.0.3:9000").LocalAddr().String()
		_, err := p.sender.Post(bounded(t), netip.MustParseAddrPort(mute), reliable(1<<20))
		require.NoError(t, err)
		receipt, _ := deliver(t, p.sender, p.receiver, reliable(30_000))
		assert.Less(t, receipt.Elapsed, 3*rtt)
	})
}

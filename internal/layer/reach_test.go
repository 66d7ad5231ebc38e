package layer

import (
	"context"
	"net/netip"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/internal/testbed/rig"
)

const far4, far6, name = "10.0.0.2:9000", "[fd00::2]:9000", "far.test:9000"

var (
	both  = []string{"fd00::2", "10.0.0.2"}
	keyed = &vrp.Config{Key: rig.Noise(32)}
)

// reach runs Reach, and checks what it returns and when, to within a few milliseconds.
func reach(ctx context.Context, t *testing.T, e *vrp.Endpoint, address, want string, after time.Duration) {
	t.Helper()
	start := time.Now()
	peer, err := Reach(ctx, e, address)
	assert.NoError(t, err)
	assert.Equal(t, want, peer.String())
	assert.InDelta(t, after, time.Since(start), float64(30*time.Millisecond))
}

func TestReachSendsNothingWithoutAChoice(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := rig.NewWorld(t, rig.LongPath, nil)
		e := w.StartDualStack(t, nil)
		reach(t.Context(), t, e, far6, far6, 0)
		reach(t.Context(), t, e, "0.0.0.0:9000", "127.0.0.1:9000", 0)
		reach(rig.Names(t.Context(), both, "10.0.0.2"), t, e, name, far6, 0)
		reach(rig.Names(t.Context(), both), t, w.Near, name, far4, 0)
		for _, address := range []string{"", ":9000", "far.test", "far.test:0", far6} {
			_, err := Reach(rig.Names(t.Context(), both), w.Near, address)
			assert.ErrorIs(t, err, vrp.ErrInvalid, address)
		}
		time.Sleep(time.Second)
		assert.Zero(t, e.Stats().PacketsOut+w.Near.Stats().PacketsOut)
	})
}

func TestReachLeavesTheSecondAloneIfTheFirstAnswers(t *testing.T) {
	for _, config := range []*vrp.Config{nil, rig.Identified("anyone")} {
		synctest.Test(t, func(t *testing.T) {
			w := rig.NewWorld(t, rig.LongPath, config)
			w.Start(t, far6, config)
			reach(rig.Names(t.Context(), both), t, w.StartDualStack(t, config), name, far6, rig.RTT)
			time.Sleep(time.Second)
			assert.Zero(t, w.Far.Stats().PacketsIn)
		})
	}
}

func TestBrokenFamilyCostsOneDelayOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		e := rig.NewWorld(t, rig.LongPath, nil).StartDualStack(t, nil)
		ctx := rig.Names(t.Context(), []string{"fd00::2", "fd00::3", "fd00::4", "10.0.0.2"})
		reach(ctx, t, e, name, far4, attemptDelay+rig.RTT)
		assert.Equal(t, []netip.AddrPort{rig.FarAddr}, e.Peers())
		reach(ctx, t, e, name, far4, 0)
	})
}

// The endpoint doubts a refusal for longer than the delay.
func TestRefusalCostsOneDelay(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := rig.NewWorld(t, rig.LongPath, nil)
		w.Start(t, far6, keyed)
		reach(rig.Names(t.Context(), both), t, w.StartDualStack(t, nil), name, far4, attemptDelay+rig.RTT)
	})
}

func TestReachDropsNoPeerOfOthers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		e := rig.NewWorld(t, rig.LongPath, nil).StartDualStack(t, nil)
		go func() { _ = e.KeepAlive(t.Context(), netip.MustParseAddrPort(far6), 0) }()
		synctest.Wait()
		reach(rig.Names(t.Context(), both), t, e, name, far4, attemptDelay+rig.RTT)
		assert.Len(t, e.Peers(), 2)
	})
}

func TestRaceOutlivesAnotherThatIsCanceled(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := rig.NewWorld(t, rig.LongPath, nil)
		e, names := w.StartDualStack(t, nil), []string{"10.0.0.2", "fd00::2"}
		first := rig.Later(func() error {
			_, err := Reach(rig.Names(rig.Within(t, rig.RTT/4), names), e, name)
			return err
		})
		synctest.Wait()
		reach(rig.Names(t.Context(), names), t, e, name, far4, rig.RTT/4+2*rig.RTT)
		assert.ErrorIs(t, <-first, context.DeadlineExceeded)
	})
}

func TestReachFailsEachTimeUntilThePeerIsThere(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := rig.NewWorld(t, rig.LongPath, keyed)
		e := w.StartDualStack(t, nil)
		for range 2 {
			_, err := Reach(rig.Names(rig.Within(t, 12*time.Second), both), e, name)
			require.ErrorIs(t, err, vrp.ErrKey, "which says more than the silence of the other")
		}
		w.Start(t, far6, nil)
		reach(rig.Names(t.Context(), both), t, e, name, far6, 2*rig.RTT)

		require.NoError(t, e.Close())
		_, err := Reach(rig.Names(t.Context(), []string{"fd00::7", "10.0.0.7"}), e, name)
		assert.ErrorIs(t, err, vrp.ErrClosed)
	})
}

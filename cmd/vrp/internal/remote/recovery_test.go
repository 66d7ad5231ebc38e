package remote

import (
	"context"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestUDPThatHasWorkedForASecondMayStopForAWhile(t *testing.T) {
	withKeeper(t, func(t *testing.T, h *farHost, k *Keeper) {
		require.NoError(t, k.Use(t.Context(), useAfter(func(ctx context.Context) {
			h.blockUDP(t, true)
			pause(ctx, 20*time.Second)
			h.blockUDP(t, false)
		})))
	})
}

func TestAKeeperReturnsToUDPAndLeavesTheRouteThroughSSHOpen(t *testing.T) {
	withKeeper(t, func(t *testing.T, h *farHost, k *Keeper) {
		for range 3 {
			require.ErrorIs(t, k.Use(t.Context(), func(ctx context.Context, r Route) error {
				assert.Same(t, k.conn.overUDP, r.Endpoint)
				require.NoError(t, exchange(ctx, Route{k.conn.inSSH, carrierAddr}, 0))
				require.NoError(t, exchange(ctx, r, 0))
				return useAfter(func(context.Context) { h.blockUDP(t, true) })(ctx, r)
			}), ErrStalled)
			require.ErrorIs(t, k.Use(t.Context(), useAfter(func(ctx context.Context) {
				require.True(t, pause(ctx, 10*time.Minute))
				h.blockUDP(t, false)
			})), ErrRecovered)
		}
		assert.False(t, (<-h.runs).ended.Load(), "the first far side")
	})
}

package rsr_test

import (
	"context"
	"fmt"
	"runtime"
	"runtime/debug"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/internal/testbed/rig"
	"github.com/vrp/vrp/rsr"
	"github.com/vrp/vrp/vrptest"
)

var nextDoor = vrptest.Path{RTT: 100 * time.Microsecond}

// A briskPair has made so many quick calls that both sides take their shortcuts.
type briskPair struct {
	*rig.World
	client *rsr.Client
	server *rsr.Server
	inline atomic.Bool // of the latest run
}

func inBriskPair(t *testing.T, test func(t *testing.T, p *briskPair, callers int)) {
	for _, callers := range []int{1, 8} {
		t.Run(fmt.Sprint(callers, " callers"), func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				p := &briskPair{World: rig.NewWorld(t, nextDoor, nil)}
				p.server = serve(t, p.World, handlers{"do": {Func: p.do}})
				p.client = client(t, p.World)
				together(callers, func() {
					for i := range 100 {
						reply, err := p.call(t.Context(), fmt.Sprint(i))
						assert.NoError(t, err)
						assert.Equal(t, fmt.Sprint(i), string(reply))
					}
				})
				require.True(t, p.inline.Load())
				test(t, p, callers)
				time.Sleep(time.Second) // for the timers that watch the shortcuts
			})
		})
	}
}

func together(count int, do func()) {
	var all sync.WaitGroup
	for range count {
		all.Go(do)
	}
	all.Wait()
}

func (p *briskPair) do(ctx context.Context, d *rsr.Delivery) ([]byte, error) {
	p.inline.Store(strings.Contains(string(debug.Stack()), "errands"))
	switch string(d.Body) {
	case "block":
		<-ctx.Done()
	case "exit":
		runtime.Goexit()
	}
	return d.Body, nil
}

func (p *briskPair) call(ctx context.Context, body string) ([]byte, error) {
	return p.client.Call(ctx, rig.FarAddr, rsr.Request{Handler: "do", Body: []byte(body)})
}

func TestQuickHandlerThatBlocksHoldsOthersUpOnlyBriefly(t *testing.T) {
	for _, body := range []string{"block", "exit"} {
		inBriskPair(t, func(t *testing.T, p *briskPair, _ int) {
			ctx, cancel := context.WithCancel(t.Context())
			stuck := rig.Later(func() error { _, err := p.call(ctx, body); return err })
			time.Sleep(nextDoor.RTT)
			require.True(t, p.inline.Load())
			start := time.Now()
			_, err := p.call(t.Context(), "")
			assert.NoError(t, err)
			assert.Less(t, time.Since(start), 3*time.Millisecond)
			cancel()
			assert.Error(t, <-stuck)
		})
	}
}

func TestHandlerThatHasHeldOthersUpRunsApart(t *testing.T) {
	inBriskPair(t, func(t *testing.T, p *briskPair, _ int) {
		_, err := p.call(rig.Within(t, 5*time.Millisecond), "block")
		require.Error(t, err)
		for range 100 {
			_, err = p.call(t.Context(), "")
			require.NoError(t, err)
		}
		assert.False(t, p.inline.Load())
	})
}

func TestBriskCallsStillEnd(t *testing.T) {
	for name, end := range map[string]func(p *briskPair, cancel func()){
		"canceled":      func(_ *briskPair, cancel func()) { cancel() },
		"client closed": func(p *briskPair, _ func()) { p.client.Close() },
		"server closed": func(p *briskPair, _ func()) { p.server.Close() },
		"goodbye":       func(p *briskPair, _ func()) { p.Far.Close() },
	} {
		inBriskPair(t, func(t *testing.T, p *briskPair, callers int) {
			ctx, cancel := context.WithCancel(t.Context())
			defer cancel()
			time.AfterFunc(3*nextDoor.RTT, func() { end(p, cancel) })
			start := time.Now()
			together(callers, func() {
				_, err := p.call(ctx, "block")
				assert.Error(t, err, name)
			})
			assert.Less(t, time.Since(start), 35*time.Millisecond, name)
		})
	}
}

func TestBriskCallKeepsAShortDeadline(t *testing.T) {
	inBriskPair(t, func(t *testing.T, p *briskPair, callers int) {
		start := time.Now()
		together(callers, func() {
			_, err := p.call(rig.Within(t, time.Millisecond/2), "block")
			assert.ErrorIs(t, err, context.DeadlineExceeded)
		})
		assert.Equal(t, time.Millisecond/2, time.Since(start))
	})
}

func TestShutdownFollowsRepliesThatNobodyWaitedFor(t *testing.T) {
	inBriskPair(t, func(t *testing.T, p *briskPair, _ int) {
		assert.NoError(t, p.server.Shutdown(rig.Within(t, 30*time.Millisecond)))
	})
}

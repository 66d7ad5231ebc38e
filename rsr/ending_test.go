package rsr_test

import (
	"context"
	"errors"
	"io"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/internal/testbed/rig"
	"github.com/vrp/vrp/rsr"
	"github.com/vrp/vrp/vrptest"
)

// A gate is a handler that waits until it is opened, or its context ends.
type gate struct {
	open           chan struct{}
	started, ended atomic.Int32
}

func newGate() *gate { return &gate{open: make(chan struct{})} }

func (g *gate) wait(ctx context.Context, _ *rsr.Delivery) ([]byte, error) {
	g.started.Add(1)
	select {
	case <-g.open:
		return nil, nil
	case <-ctx.Done():
		g.ended.Add(1)
		return nil, ctx.Err()
	}
}

func TestCancelingACallCancelsItsHandler(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w, g := rig.NewWorld(t, rig.LongPath, nil), newGate()
		serve(t, w, handlers{"gate": {Func: g.wait}})
		ctx, cancel := context.WithCancel(t.Context())
		time.AfterFunc(5*time.Minute, cancel)
		require.ErrorIs(t, call(ctx, client(t, w), "gate"), context.Canceled)
		assert.Zero(t, g.ended.Load(), "a call may take as long as it likes")
		time.Sleep(rig.RTT)
		assert.EqualValues(t, 1, g.ended.Load())
	})
}

func TestDeadlineTravelsWithTheRequest(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w, g := rig.NewWorld(t, rig.LongPath, nil), newGate()
		serve(t, w, handlers{"gate": {Func: g.wait, Concurrency: 1}})
		client := client(t, w)
		require.NoError(t, client.Send(rig.Within(t, 3*time.Second), rig.FarAddr, rsr.Request{Handler: "gate"}))
		require.NoError(t, client.Send(rig.Within(t, time.Second), rig.FarAddr, rsr.Request{Handler: "gate"}))
		require.ErrorIs(t, call(rig.Within(t, 2*time.Second), client, "gate"), context.DeadlineExceeded)
		assert.Zero(t, g.ended.Load())
		time.Sleep(time.Second)
		assert.EqualValues(t, 1, g.ended.Load())
		assert.EqualValues(t, 1, g.started.Load(), "those that expired while they waited never ran")
	})
}

func TestBusyHandlerIsBoundedAndHoldsUpNothingElse(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w, g := rig.NewWorld(t, rig.LongPath, nil), newGate()
		serve(t, w, handlers{"gate": {Func: g.wait, Concurrency: 3, Memory: 10 * 4200}, "echo": {Func: echo}})
		client := client(t, w)
		ctx, cancel := context.WithCancel(t.Context())
		var busy atomic.Int32
		for range 2000 {
			go func() {
				if errors.Is(call(ctx, client, "gate"), rsr.ErrBusy) {
					busy.Add(1)
				}
			}()
		}
		time.Sleep(5 * time.Second)
		assert.EqualValues(t, 3, g.started.Load())
		assert.EqualValues(t, 1990, busy.Load())
		require.NoError(t, call(rig.Within(t, rig.RTT+10*time.Millisecond), client, "echo"))

		cancel()
		time.Sleep(rig.RTT)
		assert.Equal(t, g.started.Load(), g.ended.Load())
		var results []<-chan error
		for range 10 { // all the room is back
			results = append(results, rig.Later(func() error { return call(t.Context(), client, "gate") }))
		}
		time.Sleep(time.Second)
		close(g.open)
		for _, result := range results {
			assert.NoError(t, <-result)
		}
	})
}

func TestRepliesOnTheirWayHoldBackNewWork(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := rig.NewWorld(t, vrptest.Path{Rate: 1e6, RTT: rig.RTT}, nil)
		var runs atomic.Int32
		serve(t, w, handlers{"big": {Concurrency: 1, Memory: 100_000, Func: func(context.Context, *rsr.Delivery) ([]byte, error) {
			runs.Add(1)
			return rig.Noise(500_000), nil // four seconds of the path
		}}})
		client := client(t, w)
		first := rig.Later(func() error { return call(t.Context(), client, "big") })
		second := rig.Later(func() error { return call(t.Context(), client, "big") })
		time.Sleep(3 * time.Second)
		assert.EqualValues(t, 1, runs.Load())
		assert.NoError(t, errors.Join(<-first, <-second))
	})
}

func TestCallerLearnsThatTheServerHasGone(t *testing.T) {
	for name, c := range map[string]struct {
		mishap func(*testing.T, *rig.World, *rsr.Server) error
		within time.Duration
		cause  error
	}{
		"silence": {
			func(_ *testing.T, w *rig.World, _ *rsr.Server) error { return w.SetPath(rig.DeadPath) },
			13 * time.Second, vrp.ErrPeerSilent,
		},
		"server closed": {
			func(_ *testing.T, _ *rig.World, s *rsr.Server) error { return s.Close() }, rig.RTT, vrp.ErrPeerClosed,
		},
		"endpoint closed": {
			func(_ *testing.T, w *rig.World, _ *rsr.Server) error { return w.Far.Close() }, rig.RTT, vrp.ErrPeerClosed,
		},
		"endpoint shut down": {
			func(t *testing.T, w *rig.World, _ *rsr.Server) error { return w.Far.Shutdown(t.Context()) },
			rig.RTT, vrp.ErrPeerClosed,
		},
		"restart": {func(t *testing.T, w *rig.World, _ *rsr.Server) error {
			w.RestartFar(t)
			serve(t, w, handlers{"gate": {Func: echo}})
			return nil
		}, 3 * time.Second, rsr.ErrOutcomeUnknown},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				w, g := rig.NewWorld(t, rig.LongPath, nil), newGate()
				server, client := serve(t, w, handlers{"gate": {Func: g.wait}}), client(t, w)
				result := rig.Later(func() error { return call(t.Context(), client, "gate") })
				time.Sleep(time.Second)
				require.NoError(t, c.mishap(t, w, server))
				start := time.Now()
				err := <-result
				require.ErrorIs(t, err, rsr.ErrOutcomeUnknown)
				assert.ErrorIs(t, err, c.cause)
				assert.NotErrorIs(t, err, vrp.ErrRefused)
				assert.Less(t, time.Since(start), c.within)
				time.Sleep(30 * time.Second)
				assert.EqualValues(t, 1, g.ended.Load(), "the handler learns that its caller has gone")
			})
		})
	}
}

func TestCallThatHadNotStartedIsRefusedByClose(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w, g := rig.NewWorld(t, rig.LongPath, nil), newGate()
		server, client := serve(t, w, handlers{"gate": {Func: g.wait, Concurrency: 1}}), client(t, w)
		require.NoError(t, client.Send(t.Context(), rig.FarAddr, rsr.Request{Handler: "gate"}))
		time.AfterFunc(time.Second, func() { _ = server.Close() })
		require.ErrorIs(t, call(t.Context(), client, "gate"), rsr.ErrNoServer)
		assert.EqualValues(t, 1, g.started.Load())
	})
}

func TestCallRidesOutAnOutage(t *testing.T) {
	for _, config := range []*vrp.Config{nil, {Key: rig.Noise(32)}} {
		for _, rtt := range []time.Duration{0, rig.RTT} {
			synctest.Test(t, func(t *testing.T) {
				outages := []vrptest.Outage{{From: time.Second, To: 6 * time.Second}}
				w, g := rig.NewWorld(t, vrptest.Path{RTT: rtt, Outages: outages}, config), newGate()
				serve(t, w, handlers{"gate": {Func: g.wait}})
				time.AfterFunc(20*time.Second, func() { close(g.open) })
				assert.NoError(t, call(t.Context(), client(t, w), "gate"))
			})
		}
	}
}

func TestCallSurvivesRebinding(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w, g := rig.NewWorld(t, rig.LongPath, nil), newGate()
		serve(t, w, handlers{"gate": {Func: g.wait}})
		client := client(t, w)
		result := rig.Later(func() error { return call(t.Context(), client, "gate") })
		for range 3 {
			time.Sleep(20 * time.Second)
			w.Rebind(t)
		}
		close(g.open) // so the reply is sent to an address that has just died
		require.NoError(t, <-result)
	})
}

func TestShutdownFinishesWhatItHasAccepted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w, g := rig.NewWorld(t, rig.LongPath, nil), newGate()
		server, client := serve(t, w, handlers{"gate": {Func: g.wait, Concurrency: 1}}), client(t, w)
		require.NoError(t, client.Send(t.Context(), rig.FarAddr, rsr.Request{Handler: "gate"}))
		result := rig.Later(func() error { return call(t.Context(), client, "gate") })
		time.Sleep(rig.RTT)
		shutdown := rig.Later(func() error { return errors.Join(server.Shutdown(t.Context()), w.Far.Close()) })
		require.ErrorIs(t, call(t.Context(), client, "gate"), rsr.ErrNoServer)
		close(g.open)
		assert.NoError(t, errors.Join(<-result, <-shutdown))
		assert.EqualValues(t, 2, g.started.Load())
	})
}

func TestClosingEitherSideCancels(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w, g := rig.NewWorld(t, rig.LongPath, nil), newGate()
		server, client := serve(t, w, handlers{"gate": {Func: g.wait}}), client(t, w)
		require.NoError(t, client.Send(t.Context(), rig.FarAddr, rsr.Request{Handler: "gate"}))
		result := rig.Later(func() error { return call(t.Context(), client, "gate") })
		time.Sleep(time.Second)
		require.NoError(t, client.Close())
		require.ErrorIs(t, <-result, vrp.ErrClosed)
		require.ErrorIs(t, call(t.Context(), client, "gate"), vrp.ErrClosed)
		time.Sleep(time.Minute)
		assert.EqualValues(t, 1, g.ended.Load(), "the one-way request needs no caller")

		require.ErrorIs(t, server.Shutdown(rig.Within(t, time.Second)), context.DeadlineExceeded)
		synctest.Wait()
		assert.EqualValues(t, 2, g.ended.Load())
	})
}

func TestLastWordsToAPeerThatHasGoneDoNotHoldUpTheEndpoint(t *testing.T) {
	for _, gone := range []string{"server", "caller"} {
		t.Run(gone, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				w := rig.NewWorld(t, rig.LongPath, nil)
				server, client := serve(t, w, handlers{"h": {Func: newGate().wait}}), client(t, w)
				time.AfterFunc(time.Second/2, func() { assert.NoError(t, w.SetPath(rig.DeadPath)) })
				require.ErrorIs(t, call(rig.Within(t, time.Second), client, "h"), context.DeadlineExceeded)
				layer, endpoint, start := io.Closer(client), w.Near, time.Now()
				if gone == "caller" {
					layer, endpoint = server, w.Far
				}
				require.NoError(t, layer.Close())
				synctest.Wait()
				assert.NoError(t, endpoint.Close())
				assert.LessOrEqual(t, time.Since(start), time.Second/2)
			})
		})
	}
}

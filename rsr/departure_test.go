package rsr_test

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
	"github.com/vrp/vrp/rsr"
	"github.com/vrp/vrp/vrptest"
)

func TestGoodbyeFailsEveryCallToThatServer(t *testing.T) {
	inEveryTown(t, func(w *town) {
		g := newGate()
		server, other := w.start("server", serverAt).serve(g.wait), w.start("other", otherAt).serve(g.wait)
		client := w.start("caller", clientAt).client()
		start := func(at netip.AddrPort, to vrp.Identity) <-chan error {
			return rig.Later(func() error {
				_, err := client.Call(w.Context(), at, rsr.Request{Handler: "h", To: to})
				return err
			})
		}
		bystander := start(other.Addr(), other.id)
		results := []<-chan error{start(server.Addr(), vrp.Identity{}), start(netip.MustParseAddrPort("[::ffff:10.0.0.2]:9000"), vrp.Identity{})}
		time.Sleep(5 * rig.RTT)
		if w.security == identified { // the address is only a hint
			results = append(results, start(netip.MustParseAddrPort("10.0.0.9:1"), server.id))
			time.Sleep(2 * rig.RTT)
		}
		results = append(results, start(server.Addr(), server.id)) // crosses the goodbye
		require.NoError(w, server.Close())
		time.Sleep(rig.RTT)
		for i, result := range results {
			require.Len(w, result, 1, "call %d", i)
			err := <-result
			assert.ErrorIs(w, err, vrp.ErrPeerClosed)
			assert.ErrorIs(w, err, rsr.ErrOutcomeUnknown)
		}
		close(g.open)
		assert.NoError(w, <-bystander)
	})
}

func TestGoodbyeOfATwinFailsNoCall(t *testing.T) {
	inTown(t, rig.LongPath, func(w *town) {
		g := newGate()
		w.start("server", serverAt).serve(g.wait)
		caller, twin := w.start("caller", clientAt), w.start("server", otherAt)
		result := caller.startCall()
		twin.say(caller, 0, "")
		require.NoError(w, twin.Close())
		time.Sleep(time.Second)
		close(g.open)
		assert.NoError(w, <-result)
	}, identified)
}

func TestAnswerWinsOverTheGoodbyeBehindIt(t *testing.T) {
	for range 10 { // the scheduler decides which is read first
		inTown(t, vrptest.Path{RTT: rig.RTT}, func(w *town) {
			server, caller := w.start("server", serverAt), w.start("caller", clientAt)
			requests, client := server.open(0x7F01), caller.client()
			var results []<-chan error
			for range 200 {
				results = append(results, rig.Later(func() error { return call(w.Context(), client, "h") }))
			}
			time.Sleep(time.Second)
			for range results {
				channel, reply := replyTo(w.next(requests))
				_, err := server.Post(w.Context(), caller.Addr(), vrp.Frame{Data: unhex(w.T, reply), Channel: channel})
				require.NoError(w, err)
			}
			synctest.Wait()
			require.NoError(w, server.Close())
			var answered int64
			for _, result := range results {
				if <-result == nil {
					answered++
				}
			}
			assert.Positive(w, answered)
			assert.Equal(w, caller.Stats().Received.Frames, answered)
		}, anonymous)
	}
}

func TestHandlersEndWithTheirCaller(t *testing.T) {
	for name, c := range map[string]struct {
		leave func(server, caller *host)
		ended int32
	}{
		"goodbye, which spares the one-way request": {func(_, caller *host) { _ = caller.Close() }, 1},
		"dropped": {func(server, caller *host) { server.Drop(caller.Addr()) }, 2},
		"revoked": {func(server, caller *host) {
			server.Revoke(caller.id)
			if caller.id.IsZero() {
				server.Drop(caller.Addr())
			}
		}, 2},
	} {
		inEveryTown(t, func(w *town) {
			g := newGate()
			server, caller := w.start("server", serverAt).serve(g.wait), w.start("caller", clientAt)
			require.NoError(w, caller.client().Send(w.Context(), server.Addr(), rsr.Request{Handler: "h"}))
			bystander, result := w.start("other", otherAt).startCall(), caller.startCall()
			c.leave(server, caller)
			time.Sleep(rig.RTT)
			assert.Equal(w, c.ended, g.ended.Load(), name)
			assert.Len(w, result, 1, name)
			close(g.open)
			assert.NoError(w, <-bystander, name)
		})
	}
}

func TestHandlerEndsWithACallerThatHasMoved(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w, g := rig.NewWorld(t, rig.LongPath, nil), newGate()
		serve(t, w, handlers{"gate": {Func: g.wait}, "echo": {Func: echo}})
		client := client(t, w)
		rig.Later(func() error { return call(t.Context(), client, "gate") })
		time.Sleep(3 * rig.RTT)
		w.Rebind(t)
		require.NoError(t, call(t.Context(), client, "echo"))
		time.Sleep(3 * rig.RTT)
		require.NoError(t, w.Near.Close())
		time.Sleep(rig.RTT)
		assert.EqualValues(t, 1, g.ended.Load())
	})
}

func TestGoodbyeSparesTheCallOfTheNextRun(t *testing.T) {
	for range 10 { // the scheduler decides which is read first
		inTown(t, vrptest.Path{RTT: rig.RTT}, func(w *town) {
			g := newGate()
			w.start("server", serverAt).serve(g.wait)
			first := w.start("caller", clientAt)
			first.startCall()
			time.Sleep(time.Second)
			require.NoError(w, first.Close())
			result := w.start("caller", clientAt).startCall()
			assert.EqualValues(w, 1, g.ended.Load())
			close(g.open)
			assert.NoError(w, <-result)
		}, anonymous, identified)
	}
}

// The first run crashes with its answer on the way, or its session is about to time out when the second calls.
func TestRestartedClientGetsItsAnswer(t *testing.T) {
	for life, down := range map[time.Duration]time.Duration{30 * time.Millisecond: 3 * time.Second, time.Second: 9850 * time.Millisecond} {
		inTown(t, vrptest.Path{RTT: 50 * time.Millisecond}, func(w *town) {
			w.start("server", serverAt).serve(echo)
			run := func(life time.Duration) error {
				caller := w.start("caller", clientAt)
				defer time.AfterFunc(life, caller.crash).Stop()
				defer caller.crash()
				return call(context.Background(), caller.client(), "h")
			}
			_ = run(life)
			time.Sleep(down)
			assert.NoError(w, run(3*time.Second), "down for %v", down)
		}, anonymous, identified)
	}
}

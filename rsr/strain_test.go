package rsr_test

import (
	"context"
	"errors"
	"sync"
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

var nextDoor = vrptest.Path{RTT: 100 * time.Microsecond}

func together(count int, do func()) {
	var all sync.WaitGroup
	for range count {
		all.Go(do)
	}
	all.Wait()
}

func TestQuickHandlerThatBlocksHoldsUpNobodyAndItsCallsEndAtOnce(t *testing.T) {
	const callers = 100
	synctest.Test(t, func(t *testing.T) {
		w, blocks := rig.NewWorld(t, nextDoor, nil), false
		serve(t, w, handlers{"echo": {Func: echo}, "get": {Concurrency: callers, Func: func(ctx context.Context, _ *rsr.Delivery) ([]byte, error) {
			if blocks {
				<-ctx.Done()
			}
			return nil, nil
		}}})
		client := client(t, w)
		together(callers, func() {
			for range 50 {
				assert.NoError(t, call(t.Context(), client, "get"))
			}
		})
		synctest.Wait()
		blocks = true
		ctx, cancel := context.WithCancel(t.Context())
		blocked := rig.Later(func() error {
			together(callers, func() { assert.ErrorIs(t, call(ctx, client, "get"), context.Canceled) })
			return nil
		})
		time.Sleep(nextDoor.RTT)
		assert.NoError(t, call(rig.Within(t, time.Millisecond), client, "echo"))
		cancel()
		synctest.Wait()
		assert.Len(t, blocked, 1)
	})
}

func TestSlowCallerHoldsUpNoOther(t *testing.T) {
	inTown(t, vrptest.Path{Rate: 10e6, RTT: rig.RTT}, func(w *town) {
		blob := make([]byte, 100_000)
		_, err := rsr.NewServer(w.start("server", serverAt).Endpoint, handlers{"h": {
			Concurrency: 4, Memory: 300_000, Func: func(_ context.Context, d *rsr.Delivery) ([]byte, error) { return blob[:len(d.Body)*len(blob)], nil },
		}}, nil)
		require.NoError(w, err)
		slow, other := w.start("slow", clientAt).client(), w.start("other", otherAt).client()
		var results []<-chan error
		for range 200 {
			results = append(results, rig.Later(func() error {
				_, err := slow.Call(w.Context(), rig.FarAddr, rsr.Request{Handler: "h", Body: []byte{1}})
				return err
			}))
			time.Sleep(5 * time.Millisecond)
		}
		assert.NoError(w, call(rig.Within(w.T, 3*rig.RTT), other, "h"))
		served := 0
		for _, result := range results {
			if err := <-result; !errors.Is(err, rsr.ErrBusy) && assert.NoError(w, err) {
				served++
			}
		}
		assert.Greater(w, served, 30)
	}, anonymous)
}

// inOutage has the path down from 1 s, and gives each side its own patience.
func inOutage(t *testing.T, length, callers, servers time.Duration, test func(t *testing.T, server, caller *vrp.Endpoint)) {
	synctest.Test(t, func(t *testing.T) {
		network, err := vrptest.NewNetwork(vrptest.Path{RTT: rig.RTT, Outages: []vrptest.Outage{{From: time.Second, To: time.Second + length}}})
		require.NoError(t, err)
		start := func(address string, patience time.Duration) *vrp.Endpoint {
			conn, err := network.Listen(address)
			require.NoError(t, err)
			return rig.NewEndpoint(t, conn, &vrp.Config{PeerTimeout: patience})
		}
		test(t, start(serverAt, servers), start(clientAt, callers))
	})
}

func callAcross(t *testing.T, server, caller *vrp.Endpoint, h rsr.Handler) (*rsr.Server, <-chan error) {
	s, err := rsr.NewServer(server, handlers{"h": h}, nil)
	require.NoError(t, err)
	client, err := rsr.NewClient(caller)
	require.NoError(t, err)
	return s, rig.Later(func() error { return call(rig.Within(t, 30*time.Minute), client, "h") })
}

func working(_ context.Context, _ *rsr.Delivery) ([]byte, error) {
	time.Sleep(2 * time.Second)
	return nil, nil
}

func TestReplyOutlivesAnOutageThatPeerTimeoutAllows(t *testing.T) {
	inOutage(t, 4*time.Minute, 5*time.Minute, 5*time.Minute, func(t *testing.T, server, caller *vrp.Endpoint) {
		_, result := callAcross(t, server, caller, rsr.Handler{Func: working})
		assert.NoError(t, <-result)
	})
}

func TestPatientCallerLearnsThatTheServerGaveUp(t *testing.T) {
	for _, outage := range []time.Duration{15 * time.Second, 45 * time.Second, 10 * time.Minute} {
		for _, state := range []string{"running", "replied", "closed"} {
			inOutage(t, outage, time.Hour, 0, func(t *testing.T, server, caller *vrp.Endpoint) {
				h := rsr.Handler{Func: newGate().wait}
				if state == "replied" {
					h.Func = working
				}
				start := time.Now()
				s, result := callAcross(t, server, caller, h)
				if state == "closed" {
					time.Sleep(2 * time.Second)
					require.NoError(t, s.Close())
				}
				assert.ErrorIs(t, <-result, rsr.ErrOutcomeUnknown, "%s, %v", state, outage)
				assert.Less(t, time.Since(start), outage+15*time.Second)
			})
		}
	}
}

func TestPatientServerLearnsThatTheCallerGaveUp(t *testing.T) {
	for _, outage := range []time.Duration{45 * time.Second, 10 * time.Minute} {
		inOutage(t, outage, 0, time.Hour, func(t *testing.T, server, caller *vrp.Endpoint) {
			g := newGate()
			_, result := callAcross(t, server, caller, rsr.Handler{Func: g.wait})
			require.ErrorIs(t, <-result, vrp.ErrPeerSilent)
			time.Sleep(outage + 5*time.Second)
			assert.EqualValues(t, 1, g.ended.Load())
		})
	}
}

func TestCallerThatHasVanishedHoldsUpNoShutdown(t *testing.T) {
	inOutage(t, time.Hour, 0, 0, func(t *testing.T, server, caller *vrp.Endpoint) {
		s, result := callAcross(t, server, caller, rsr.Handler{Func: newGate().wait})
		require.Error(t, <-result)
		time.Sleep(15 * time.Second)
		start := time.Now()
		assert.NoError(t, errors.Join(s.Shutdown(t.Context()), server.Shutdown(t.Context())))
		assert.Zero(t, time.Since(start))
	})
}

func TestPeersFallQuietAfterTheLastCall(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := rig.NewWorld(t, rig.LongPath, nil)
		serve(t, w, handlers{"h": {Func: working}})
		require.NoError(t, call(t.Context(), client(t, w), "h"))
		time.Sleep(time.Second)
		before := w.Far.Stats().PacketsOut
		time.Sleep(time.Minute)
		assert.Equal(t, before, w.Far.Stats().PacketsOut)
	})
}

package rsr_test

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"log/slog"
	"runtime"
	"slices"
	"strings"
	"sync"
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

type handlers = map[string]rsr.Handler

func serve(t *testing.T, w *rig.World, h handlers) *rsr.Server {
	t.Helper()
	server, err := rsr.NewServer(w.Far, h, &rsr.Config{Logger: slog.New(slog.DiscardHandler)})
	require.NoError(t, err)
	return server
}

func client(t *testing.T, w *rig.World) *rsr.Client {
	t.Helper()
	client, err := rsr.NewClient(w.Near)
	require.NoError(t, err)
	return client
}

func echo(_ context.Context, d *rsr.Delivery) ([]byte, error) { return d.Body, nil }

// call drops the reply.
func call(ctx context.Context, c *rsr.Client, handler string) error {
	_, err := c.Call(ctx, rig.FarAddr, rsr.Request{Handler: handler})
	return err
}

func TestEveryRequestTakesOneRoundTrip(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := rig.NewWorld(t, rig.LongPath, nil)
		serve(t, w, handlers{"echo": {Func: echo}})
		client := client(t, w)
		handshake := rig.RTT
		for _, size := range []int{10, 0, 1000} {
			start := time.Now()
			reply, err := client.Call(t.Context(), rig.FarAddr, rsr.Request{Handler: "echo", Body: rig.Noise(size)})
			require.NoError(t, err)
			assert.Equal(t, rig.Noise(size), reply)
			require.NoError(t, client.Send(t.Context(), rig.FarAddr, rsr.Request{Handler: "echo"}))
			assert.InDelta(t, handshake+2*rig.RTT, time.Since(start), float64(5*time.Millisecond))
			handshake = 0
		}
	})
}

func TestEachRequestRunsOnceOnABadPath(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const requests = 1000
		var runs [requests]atomic.Int32
		w := rig.NewWorld(t, rig.LossyPath, nil)
		server := serve(t, w, handlers{"count": {Func: func(_ context.Context, d *rsr.Delivery) ([]byte, error) {
			i := binary.BigEndian.Uint16(d.Body)
			runs[i].Add(1)
			assert.Equal(t, i%2 == 0, d.OneWay)
			return d.Body, nil
		}}})
		clients := []*rsr.Client{client(t, w), client(t, w), client(t, w)}
		var callers sync.WaitGroup
		for i := range requests {
			callers.Go(func() {
				r := rsr.Request{Handler: "count", Body: append(binary.BigEndian.AppendUint16(nil, uint16(i)), rig.Noise(3*i)...)}
				if i%2 == 0 {
					assert.NoError(t, clients[i%3].Send(t.Context(), rig.FarAddr, r))
					return
				}
				reply, err := clients[i%3].Call(t.Context(), rig.FarAddr, r)
				assert.NoError(t, err)
				assert.Equal(t, r.Body, reply)
			})
		}
		callers.Wait()
		require.NoError(t, server.Shutdown(t.Context()))
		for i := range runs {
			assert.EqualValues(t, 1, runs[i].Load(), "request %d", i)
		}
	})
}

func TestFailuresReachTheCaller(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := rig.NewWorld(t, rig.LongPath, &vrp.Config{MaxFrameSize: 10_000})
		client := client(t, w)
		require.ErrorIs(t, call(t.Context(), client, "any"), rsr.ErrNoServer)
		require.ErrorIs(t, rsr.ErrNoServer, vrp.ErrRefused)

		doing := func(f func() ([]byte, error)) rsr.Handler {
			return rsr.Handler{Concurrency: 1, Func: func(context.Context, *rsr.Delivery) ([]byte, error) { return f() }}
		}
		serve(t, w, handlers{
			"error": doing(func() ([]byte, error) { return nil, errors.New("no \x1b[2J" + strings.Repeat("!", 20_000)) }),
			"coded": doing(func() ([]byte, error) {
				return nil, fmt.Errorf("key 5: %w", &rsr.HandlerError{Code: 404, Message: "not found", Panicked: true})
			}),
			"panic": doing(func() ([]byte, error) { panic("oh") }),
			"exit":  doing(func() ([]byte, error) { runtime.Goexit(); return nil, nil }),
			"huge":  doing(func() ([]byte, error) { return rig.Noise(20_000), nil }),
		})
		require.ErrorIs(t, call(t.Context(), client, "other"), rsr.ErrUnknownHandler)
		require.ErrorIs(t, client.Send(t.Context(), rig.FarAddr, rsr.Request{Handler: "other"}), rsr.ErrUnknownHandler)
		for name, want := range map[string]rsr.HandlerError{
			"error": {Message: "no \x1b[2J!"}, "huge": {Message: "MaxFrameSize"},
			"coded": {Code: 404, Message: "key 5: not found"},
			"panic": {Message: "oh", Panicked: true}, "exit": {Message: "Goexit", Panicked: true},
		} {
			for range 2 { // the second needs the place that the first had
				var got *rsr.HandlerError
				require.ErrorAs(t, call(t.Context(), client, name), &got, name)
				assert.Contains(t, got.Message, want.Message)
				assert.Equal(t, want.Code, got.Code)
				assert.Equal(t, want.Panicked, got.Panicked)
				assert.NotContains(t, got.Error(), "\x1b")
			}
		}
	})
}

func TestWhatCallersDoNotSeeIsLogged(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := rig.NewWorld(t, rig.LongPath, nil)
		var logged bytes.Buffer
		server, err := rsr.NewServer(w.Far, handlers{"h": {Func: func(_ context.Context, d *rsr.Delivery) ([]byte, error) {
			return nil, fmt.Errorf("first byte %d", d.Body[0])
		}}}, &rsr.Config{Logger: slog.New(slog.NewTextHandler(&logged, nil))})
		require.NoError(t, err)
		for _, body := range [][]byte{{7}, nil} {
			require.NoError(t, client(t, w).Send(t.Context(), rig.FarAddr, rsr.Request{Handler: "h", Body: body}))
		}
		require.NoError(t, server.Shutdown(t.Context()))
		assert.Contains(t, logged.String(), "first byte 7")
		assert.Regexp(t, "index out of range.*call_test.go", logged.String())
	})
}

func TestHolesKeepToTheBodysToleranceAndNeedConsent(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		body := rig.Noise(11_000)
		tolerance := vrp.Tolerance{MaxLoss: 0.21, Critical: []vrp.Range{{Start: 5000, End: 5100}}}
		var holed, refused atomic.Int32
		judge := func(_ context.Context, d *rsr.Delivery) ([]byte, error) {
			want := slices.Clone(body)
			for _, hole := range d.Holes {
				clear(want[hole.Start:hole.End])
			}
			if len(d.Holes) > 0 {
				holed.Add(1)
			}
			assert.True(t, bytes.Equal(want, d.Body))
			return nil, tolerance.Check(len(body), d.Holes)
		}
		lenient := strings.Repeat("x", 255) // a long header must not earn the body more loss
		w := rig.NewWorld(t, vrptest.Path{RTT: rig.RTT, Loss: 0.2, Seed: 2}, &vrp.Config{MaxPacketSize: 1200})
		serve(t, w, handlers{lenient: {Func: judge, AcceptHoles: true}, "strict": {Func: judge}})
		client := client(t, w)
		for range 50 {
			_, err := client.Call(t.Context(), rig.FarAddr, rsr.Request{Handler: "strict", Body: body, Tolerance: tolerance})
			if err != nil {
				require.ErrorIs(t, err, rsr.ErrHoles)
				refused.Add(1)
			}
		}
		assert.Zero(t, holed.Load())
		assert.Greater(t, refused.Load(), int32(20))
		for range 100 {
			_, err := client.Call(t.Context(), rig.FarAddr, rsr.Request{Handler: lenient, Body: body, Tolerance: tolerance})
			require.NoError(t, err)
		}
		assert.Greater(t, holed.Load(), int32(40))
	})
}

func TestCallsPassALowPriorityTransfer(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := rig.NewWorld(t, rig.LongPath, nil)
		serve(t, w, handlers{"echo": {Func: echo}})
		client, chunk := client(t, w), rig.Noise(256<<10)
		for range 100 { // ten seconds' worth
			_, err := w.Near.Post(t.Context(), rig.FarAddr, vrp.Frame{Data: chunk, Priority: vrp.PriorityLow})
			require.NoError(t, err)
		}
		time.Sleep(3 * time.Second)
		for range 30 {
			start := time.Now()
			require.NoError(t, call(t.Context(), client, "echo"))
			assert.Less(t, time.Since(start), 150*time.Millisecond)
		}
		path, _ := w.Near.PeerStats(rig.FarAddr)
		assert.Greater(t, path.FramesPending, 10, "the transfer was still going")
	})
}

func TestBadInputIsNamed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := rig.NewWorld(t, rig.LongPath, nil)
		for want, h := range map[string]handlers{
			"Handler.Func": {"h": {}}, "name": {"": {Func: echo}},
			"Handler.Concurrency": {"h": {Func: echo, Concurrency: -1}}, "Handler.Memory": {"h": {Func: echo, Memory: -1}},
		} {
			_, err := rsr.NewServer(w.Far, h, nil)
			require.ErrorIs(t, err, vrp.ErrInvalid)
			assert.Regexp(t, "^rsr: .*"+want, err.Error())
			assert.NotContains(t, err.Error(), "vrp:")
		}
		for want, r := range map[string]rsr.Request{
			"Request.Handler": {Handler: strings.Repeat("x", 256)},
			"Priority":        {Handler: "h", Priority: 9},
			"Critical":        {Handler: "h", Tolerance: vrp.Tolerance{Critical: []vrp.Range{{End: 1}}}},
		} {
			err := client(t, w).Send(t.Context(), rig.FarAddr, r)
			require.ErrorIs(t, err, vrp.ErrInvalid)
			assert.Regexp(t, "^rsr: .*"+want, err.Error())
			assert.NotContains(t, err.Error(), "vrp:")
		}
		serve(t, w, nil)
		_, err := rsr.NewServer(w.Far, nil, nil)
		assert.ErrorIs(t, err, vrp.ErrChannelInUse)
	})
}

func BenchmarkCall(b *testing.B) {
	var endpoints [2]*vrp.Endpoint
	for i := range endpoints {
		var err error
		endpoints[i], err = vrp.Listen("127.0.0.1:0", nil)
		require.NoError(b, err)
		defer endpoints[i].Close()
	}
	_, err := rsr.NewServer(endpoints[1], handlers{"echo": {Func: echo}}, nil)
	require.NoError(b, err)
	client, err := rsr.NewClient(endpoints[0])
	require.NoError(b, err)
	r := rsr.Request{Handler: "echo", Body: rig.Noise(100)}
	b.ReportAllocs()
	for b.Loop() {
		if _, err := client.Call(b.Context(), endpoints[1].Addr(), r); err != nil {
			b.Fatal(err)
		}
	}
}

func TestABodyThatIsTooLargeIsRefusedBeforeItIsCopied(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w, large := rig.NewWorld(t, rig.LongPath, &vrp.Config{MaxFrameSize: 1 << 20}), make([]byte, 32<<20)
		serve(t, w, handlers{"h": {Func: func(context.Context, *rsr.Delivery) ([]byte, error) { return large, nil }}})
		client := client(t, w)
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		_, requestErr := client.Call(t.Context(), rig.FarAddr, rsr.Request{Handler: "h", Body: large})
		replyErr := call(t.Context(), client, "h")
		runtime.ReadMemStats(&after)
		assert.ErrorIs(t, requestErr, vrp.ErrInvalid)
		assert.ErrorContains(t, requestErr, "Config.MaxFrameSize is 1048576")
		assert.ErrorAs(t, replyErr, new(*rsr.HandlerError))
		assert.ErrorContains(t, replyErr, "Config.MaxFrameSize is 1048576")
		assert.Less(t, int(after.TotalAlloc-before.TotalAlloc), len(large)/2)
	})
}

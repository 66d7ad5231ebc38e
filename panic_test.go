package vrp_test

import (
	"context"
	"errors"
	"log/slog"
	"math"
	"net"
	"net/netip"
	"runtime"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/sabulcore"
)

var errBoom = errors.New("boom")

// A failureMode is a way for the application's code not to return.
type failureMode struct {
	name  string
	fail  func()
	value any    // what recover gives
	text  string // what the error of an endpoint that it closed says
}

var (
	panics       = failureMode{"panic", func() { panic(errBoom) }, errBoom, "panicked: boom"}
	exits        = failureMode{"Goexit", runtime.Goexit, nil, "called runtime.Goexit"}
	failureModes = []failureMode{panics, exits}
)

// interrupted checks that call does not return, and gives the value of its panic.
func interrupted(t *testing.T, call func()) any {
	t.Helper()
	value := make(chan any)
	go func() {
		defer func() { value <- recover() }()
		call()
		t.Error("the call returned")
	}()
	return <-value
}

// A faultyContext fails in the named method. Err first answers so many times.
type faultyContext struct {
	context.Context
	method  string
	answers int
	fail    func()
}

func (c *faultyContext) Done() <-chan struct{} {
	if c.method == "Done" {
		c.fail()
	}
	done := make(chan struct{})
	close(done) // so that Err is asked
	return done
}

func (c *faultyContext) Err() error {
	if c.method == "Err" && c.answers == 0 {
		c.fail()
	}
	c.answers--
	return nil
}

func TestAContextThatFailsLeavesTheEndpointWorking(t *testing.T) {
	// Each call has to wait, since the path is dead and a first frame fills the send buffer.
	calls := map[string]struct {
		call func(ctx context.Context, p *pair, first *vrp.Pending)
		// earlyErrs is how often Err is asked before the wait, and pending how many frames are left.
		earlyErrs, pending int
		closes             bool
	}{
		"Receive": {earlyErrs: 1, pending: 1, call: func(ctx context.Context, p *pair, _ *vrp.Pending) { _, _ = p.sender.Receive(ctx) }},
		"Channel.Receive": {earlyErrs: 1, pending: 1, call: func(ctx context.Context, p *pair, _ *vrp.Pending) {
			c, _ := p.sender.OpenChannel(1)
			_, _ = c.Receive(ctx)
		}},
		"Send": {earlyErrs: 1, pending: 1, call: func(ctx context.Context, p *pair, _ *vrp.Pending) {
			_, _ = p.sender.Send(ctx, p.receiver.Addr(), reliable(100))
		}},
		"Post": {earlyErrs: 1, pending: 1, call: func(ctx context.Context, p *pair, _ *vrp.Pending) {
			_, _ = p.sender.Post(ctx, p.receiver.Addr(), reliable(100))
		}},
		"KeepAlive": {earlyErrs: 1, pending: 1, call: func(ctx context.Context, p *pair, _ *vrp.Pending) {
			_ = p.sender.KeepAlive(ctx, p.receiver.Addr(), 0)
		}},
		"Wait":     {call: func(ctx context.Context, _ *pair, first *vrp.Pending) { _, _ = first.Wait(ctx) }},
		"Shutdown": {closes: true, call: func(ctx context.Context, p *pair, _ *vrp.Pending) { _ = p.sender.Shutdown(ctx) }},
	}
	for name, c := range calls {
		run := func(how string, ctx context.Context, check func(*testing.T, any)) {
			runVirtual(t, name+"/"+how, func(t *testing.T) {
				p := newPair(t, deadPath, &vrp.Config{SendBuffer: 1})
				first := p.post(t, reliable(100))
				check(t, interrupted(t, func() { c.call(ctx, p, first) }))
				if c.closes {
					assert.True(t, ended(first))
				} else {
					assert.Equal(t, c.pending, peerStats(t, p.sender, p.receiver).FramesPending, "no data is left borrowed")
					first.Cancel()
					synctest.Wait() // so that the abandoned frames have met the dead path
					require.NoError(t, p.SetPath(longPath))
					deliver(t, p.sender, p.receiver, reliable(200))
					deliver(t, p.receiver, p.sender, reliable(200))
				}
				assert.NoError(t, p.sender.Close())
			})
		}
		run("nil", nil, func(t *testing.T, value any) { assert.Implements(t, (*runtime.Error)(nil), value) })
		for _, mode := range failureModes {
			check := func(t *testing.T, value any) { assert.Equal(t, mode.value, value) }
			run(mode.name+" in Done", &faultyContext{context.Background(), "Done", 0, mode.fail}, check)
			run(mode.name+" in Err", &faultyContext{context.Background(), "Err", 0, mode.fail}, check)
			run(mode.name+" in a later Err", &faultyContext{context.Background(), "Err", c.earlyErrs, mode.fail}, check)
		}
	}
}

// A trap has one callback fail, each time that it is called from one function.
type trap struct {
	callback, from string
	fail           func()
	armed          atomic.Bool
}

func (tr *trap) enter(callback string) {
	if tr.armed.Load() && callback == tr.callback && (tr.from == "" || calledFrom(tr.from)) {
		tr.fail()
	}
}

func (tr *trap) config() *vrp.Config {
	return &vrp.Config{
		Controller: func(netip.AddrPort) sabulcore.Controller {
			tr.enter("Controller")
			return trappedController{sabulcore.Adaptive(), tr}
		},
		Allocate: func(netip.AddrPort, uint16, int) []byte {
			tr.enter("Allocate")
			return nil
		},
		Logger: slog.New(trappedHandler{slog.DiscardHandler, tr}),
	}
}

type trappedController struct {
	sabulcore.Controller
	trap *trap
}

func (c trappedController) Observe(feedback sabulcore.Feedback) {
	c.trap.enter("Observe")
	c.Controller.Observe(feedback)
}

func (c trappedController) Pace(now time.Duration) sabulcore.Pace {
	c.trap.enter("Pace")
	return c.Controller.Pace(now)
}

type trappedHandler struct {
	slog.Handler
	trap *trap
}

func (h trappedHandler) Enabled(context.Context, slog.Level) bool {
	h.trap.enter("Enabled")
	return true
}

// expectClosedBy checks that every method of e fails or does nothing, and that Close returns.
func expectClosedBy(t *testing.T, mode failureMode, e, peer *vrp.Endpoint) {
	t.Helper()
	_, err := e.Post(bounded(t), peer.Addr(), reliable(1))
	assert.ErrorIs(t, err, vrp.ErrClosed)
	assert.ErrorContains(t, err, mode.text)
	assert.ErrorContains(t, err, "(*trap).enter", "the stack")
	for err = nil; err == nil; {
		_, err = e.Receive(bounded(t))
	}
	assert.ErrorContains(t, err, mode.text)
	assert.ErrorIs(t, e.KeepAlive(bounded(t), peer.Addr(), 0), vrp.ErrClosed)
	e.Stats()
	e.Peers()
	e.PeerStats(peer.Addr())
	assert.NoError(t, e.Close())
}

// awaitIdle waits for e to stop writing, since until then a caller leaves that to the endpoint's own goroutine.
func awaitIdle(t *testing.T, e *vrp.Endpoint) {
	t.Helper()
	var last vrp.Traffic
	require.Eventually(t, func() bool {
		before := last
		last = e.Stats().Traffic
		return last == before
	}, patience, 30*time.Millisecond)
}

// These use real sockets, since only on those does a caller write.
func TestACallbackFailsOnACallersGoroutine(t *testing.T) {
	type scene struct {
		ctx        context.Context
		e          *vrp.Endpoint
		unanswered *vrp.Pending // if the case asks for one
		silent     netip.AddrPort
	}
	post := func(s scene) { _, _ = s.e.Post(s.ctx, s.silent, reliable(100)) }
	send := func(s scene) { _, _ = s.e.Send(s.ctx, s.silent, reliable(100)) }
	for _, c := range []struct {
		method, callback      string
		call                  func(scene)
		known, posted, closes bool
		pending               int // frames left afterwards
	}{
		{method: "Post", callback: "Controller", call: post},
		{method: "Post", callback: "Pace", known: true, call: post},
		{method: "Send", callback: "Controller", call: send},
		{method: "Send", callback: "Pace", known: true, call: send},
		{method: "KeepAlive", callback: "Controller", call: func(s scene) { _ = s.e.KeepAlive(s.ctx, s.silent, 0) }},
		{method: "PeerStats", callback: "Pace", posted: true, pending: 1, call: func(s scene) { s.e.PeerStats(s.silent) }},
		{method: "Cancel", callback: "Enabled", posted: true, call: func(s scene) { s.unanswered.Cancel() }},
		{method: "Wait", callback: "Enabled", posted: true, call: func(s scene) { _, _ = s.unanswered.Wait(expired()) }},
		{method: "Close", callback: "Enabled", closes: true, call: func(s scene) { _ = s.e.Close() }},
		{method: "Close", callback: "Enabled", posted: true, closes: true, call: func(s scene) { _ = s.e.Close() }},
		{method: "Shutdown", callback: "Enabled", posted: true, closes: true, call: func(s scene) { _ = s.e.Shutdown(expired()) }},
	} {
		for _, mode := range failureModes {
			t.Run(c.method+"/"+mode.name+" in "+c.callback, func(t *testing.T) {
				silent, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
				require.NoError(t, err)
				mute := &tap{PacketConn: silent}
				tr := &trap{callback: c.callback, from: ")." + c.method, fail: mode.fail}
				e, peer := listen(t, "127.0.0.1:0", tr.config()), listen(t, "127.0.0.1:0", nil)
				s := scene{ctx: bounded(t), e: e, silent: netip.MustParseAddrPort(silent.LocalAddr().String())}
				if far := newEndpoint(t, mute, nil); c.known { // nothing is paced before the handshake
					deliver(t, e, far, reliable(0))
					awaitIdle(t, e)
				}
				mute.drop(math.MaxInt, nil)
				if c.posted {
					s.unanswered, err = e.Post(s.ctx, s.silent, reliable(100))
					require.NoError(t, err)
				}
				tr.armed.Store(true)
				assert.Equal(t, mode.value, interrupted(t, func() { c.call(s) }))
				tr.armed.Store(false)

				switch {
				case c.closes:
					listen(t, e.Addr().String(), nil) // the port is free
				case mode.value == nil:
					expectClosedBy(t, mode, e, peer)
				default:
					stats, _ := e.PeerStats(s.silent)
					assert.Equal(t, c.pending, stats.FramesPending, "no data is left borrowed")
					deliver(t, e, peer, reliable(30_000))
					deliver(t, peer, e, reliable(30_000))
				}
				abort(e)
				assert.True(t, s.unanswered == nil || ended(s.unanswered))
			})
		}
	}
}

func TestACallbackFailsOnTheEndpointsOwnGoroutine(t *testing.T) {
	for _, callback := range []string{"Controller", "Observe", "Pace", "Allocate", "Enabled"} {
		for _, mode := range failureModes {
			for name, workers := range map[string]int{"": 0, ", with workers": 2} {
				runVirtual(t, mode.name+" in "+callback+name, func(t *testing.T) {
					tr, network := &trap{callback: callback, fail: mode.fail}, newNetwork(t, longPath)
					config := tr.config()
					config.Workers = workers
					e := newEndpoint(t, newConn(t, network, "10.0.0.1:9000"), config)
					peer := newEndpoint(t, newConn(t, network, "10.0.0.2:9000"), nil)
					var unanswered []*vrp.Pending
					for range 3 {
						pending, err := e.Post(bounded(t), netip.MustParseAddrPort("10.0.0.3:9000"), reliable(100))
						require.NoError(t, err)
						unanswered = append(unanswered, pending)
					}
					unanswered[1].Cancel()
					synctest.Wait()

					tr.armed.Store(true)
					_, _ = peer.Send(within(t, time.Second), e.Addr(), reliable(100))
					_, _ = e.Send(within(t, time.Second), peer.Addr(), reliable(30_000))
					for _, pending := range []*vrp.Pending{unanswered[0], unanswered[2]} {
						_, err := pending.Wait(bounded(t))
						assert.ErrorContains(t, failure(t, err, vrp.ErrClosed), mode.text)
					}
					expectClosedBy(t, mode, e, peer)
				})
			}
		}
	}
}

func TestTrustOrFreeFailsOnTheEndpointsOwnGoroutine(t *testing.T) {
	for _, callback := range []string{"Trust", "Free"} {
		for _, mode := range failureModes {
			runVirtual(t, mode.name+" in "+callback, func(t *testing.T) {
				tr, network := &trap{callback: callback, fail: mode.fail}, newNetwork(t, longPath)
				tr.armed.Store(true)
				e := newEndpoint(t, newConn(t, network, "10.0.0.1:9000"), &vrp.Config{
					PrivateKey: privateKey("server"),
					Trust:      func(vrp.Identity) bool { tr.enter("Trust"); return true },
					Allocate:   func(netip.AddrPort, uint16, int) []byte { return make([]byte, 1) }, // too short
					Free:       func([]byte) { tr.enter("Free") },
				})
				peer := newEndpoint(t, newConn(t, network, "10.0.0.2:9000"), &vrp.Config{
					PrivateKey: privateKey("client"), Trust: func(vrp.Identity) bool { return true },
				})
				_, err := peer.Send(within(t, time.Second), e.Addr(), reliable(30_000))
				assert.Error(t, err)
				expectClosedBy(t, mode, e, peer)
			})
		}
	}
}

func TestALogHandlerThatPanicsInListenLeavesNothingOpen(t *testing.T) {
	first := listen(t, "127.0.0.1:0", nil)
	require.NoError(t, first.Close())
	tr := &trap{callback: "Enabled", fail: panics.fail}
	tr.armed.Store(true)
	assert.PanicsWithValue(t, errBoom, func() { _, _ = vrp.Listen(first.Addr().String(), tr.config()) })
	listen(t, first.Addr().String(), nil)
}

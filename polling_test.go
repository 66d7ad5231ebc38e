package vrp_test

import (
	"context"
	"net/netip"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp"
)

// In a rapid exchange the goroutine in Receive reads the socket itself. Whatever it does next,
// the endpoint must go on working. These are real sockets, on which polling can lapse at any moment;
// package driver has the same cases in virtual time.
func TestEndpointCarriesOnAfterPollingByTheCaller(t *testing.T) {
	ping := vrp.Frame{Data: []byte("ping")}
	for name, next := range map[string]func(t *testing.T, client, server *vrp.Endpoint){
		"the application turns away": func(t *testing.T, client, server *vrp.Endpoint) {
			_, err := server.Send(bounded(t), client.Addr(), reliable(1<<20))
			assert.NoError(t, err)
		},
		"it sends and waits": func(t *testing.T, client, server *vrp.Endpoint) {
			_, err := client.Send(bounded(t), server.Addr(), ping)
			assert.NoError(t, err)
		},
		"its context ends": func(t *testing.T, client, _ *vrp.Endpoint) {
			ctx, cancel := context.WithCancel(t.Context())
			go cancel()
			_, err := client.Receive(ctx)
			assert.ErrorIs(t, err, context.Canceled)
		},
		"the endpoint closes": func(t *testing.T, client, _ *vrp.Endpoint) {
			go func() { _ = client.Close() }()
			_, err := client.Receive(bounded(t))
			assert.ErrorIs(t, err, vrp.ErrClosed)
		},
		"it shuts down": func(t *testing.T, client, server *vrp.Endpoint) {
			_, err := client.Post(bounded(t), server.Addr(), ping)
			require.NoError(t, err)
			assert.NoError(t, client.Shutdown(bounded(t)))
		},
	} {
		t.Run(name, func(t *testing.T) {
			var polled atomic.Bool
			client := listenWith(t, vrp.Config{Allocate: func(netip.AddrPort, uint16, int) []byte {
				polled.Store(calledFrom("vrp.(*Endpoint).Receive"))
				return nil
			}})
			server := listenWith(t, vrp.Config{})
			ctx := within(t, 20*time.Second)
			echoing, stopEchoing := context.WithCancel(ctx)
			var echo sync.WaitGroup
			echo.Go(func() {
				for {
					m, err := server.Receive(echoing)
					if err != nil {
						assert.Error(t, echoing.Err())
						return
					}
					_, err = server.Post(ctx, m.From, ping)
					assert.NoError(t, err)
				}
			})
			defer echo.Wait()
			defer stopEchoing()
			// Elsewhere a read cannot be interrupted, so the caller never polls.
			for pace := startPace(); pace.trips < 300 || runtime.GOOS == "linux" && !polled.Load(); pace.countTrip() {
				if pace.tooSlow() {
					t.Skipf("only %d of %d round trips were quick enough for Receive to poll", pace.quick, pace.trips)
				}
				_, err := client.Post(ctx, server.Addr(), ping)
				require.NoError(t, err, "Receive has not polled in %d round trips", pace.trips)
				_, err = client.Receive(ctx)
				require.NoError(t, err, "Receive has not polled in %d round trips", pace.trips)
			}
			stopEchoing()
			echo.Wait()
			next(t, client, server)
		})
	}
}

// A pace tells whether this machine makes a rapid exchange at all. An emulator or a busy host may not.
type pace struct {
	start, last  time.Time
	trips, quick int
}

func startPace() pace {
	now := time.Now()
	return pace{start: now, last: now}
}

func (p *pace) countTrip() {
	const quickTrip = 250 * time.Microsecond // half the gap between frames at which polling begins
	now := time.Now()
	if now.Sub(p.last) < quickTrip {
		p.quick++
	}
	p.trips++
	p.last = now
}

func (p *pace) tooSlow() bool { return p.last.Sub(p.start) > 2*time.Second && p.quick < p.trips/2 }

// calledFrom reports whether the function whose name ends so is on this goroutine's stack.
func calledFrom(function string) bool {
	var callers [64]uintptr
	frames := runtime.CallersFrames(callers[:runtime.Callers(2, callers[:])])
	for {
		frame, more := frames.Next()
		if found := strings.HasSuffix(frame.Function, function); found || !more {
			return found
		}
	}
}

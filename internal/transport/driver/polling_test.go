package driver

import (
	"context"
	"net"
	"net/netip"
	"runtime"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/internal/transport/core"
)

// A socketUser is who has a driver's socket for reading.
type socketUser string

const (
	theReader  socketUser = "the reader"
	idleCaller socketUser = "a caller, between polls"
	busyCaller socketUser = "a caller, in a poll"
)

// socketUser lets every goroutine run until it blocks, which takes no virtual time.
func (h *host) socketUser() socketUser {
	synctest.Wait()
	h.mu.Lock()
	defer h.mu.Unlock()
	switch {
	case h.polling.reading:
		return busyCaller
	case h.polling.active():
		return idleCaller
	}
	return theReader
}

// hand sends a small frame to a client that already waits in Receive.
func hand(client, server *host) {
	received := client.receive(client.context())
	synctest.Wait()
	server.post(4)
	require.Nil(client.t, <-received)
	synctest.Wait()
}

// pollingHosts returns a client whose next Receive will poll.
func pollingHosts(t *testing.T, config Config) (client, server *host) {
	client, server = newHosts(t, config)
	time.Sleep(time.Second)
	hand(client, server)
	require.Equal(t, theReader, client.socketUser(), "one frame is no exchange")
	time.Sleep(time.Second) // so that nothing is left to acknowledge or to probe
	hand(client, server)
	hand(client, server)
	require.Equal(t, idleCaller, client.socketUser())
	return client, server
}

// startPoll leaves the client in a read of its own.
func startPoll(ctx context.Context, client *host) <-chan any {
	received := client.receive(ctx)
	require.Equal(client.t, busyCaller, client.socketUser())
	return received
}

func asError(result any) error {
	err, _ := result.(error)
	return err
}

func TestPollingEnds(t *testing.T) {
	const soon = 2 * watchInterval
	for name, next := range map[string]func(t *testing.T, client, server *host){
		"the application turns away": func(t *testing.T, client, server *host) {
			pending := server.post(1 << 20)
			time.Sleep(soon)
			assert.Equal(t, theReader, client.socketUser())
			_, err := pending.Wait(server.context())
			assert.NoError(t, err)
		},
		"it sends and waits": func(t *testing.T, client, _ *host) {
			pending := client.post(4)
			require.Equal(t, idleCaller, client.socketUser())
			pending.Done()
			assert.Equal(t, theReader, client.socketUser(), "at once")
			_, err := pending.Wait(client.context())
			assert.NoError(t, err)
		},
		"a second goroutine receives": func(t *testing.T, client, server *host) {
			first, second := startPoll(client.context(), client), client.receive(client.context())
			synctest.Wait()
			server.post(4)
			server.post(4)
			assert.Nil(t, <-first)
			assert.Nil(t, <-second)
			time.Sleep(soon)
		},
		"its context has ended": func(t *testing.T, client, _ *host) {
			ctx, cancel := context.WithCancel(t.Context())
			cancel()
			assert.ErrorIs(t, asError(<-client.receive(ctx)), context.Canceled)
		},
		"its context ends": func(t *testing.T, client, _ *host) {
			ctx, cancel := context.WithCancel(t.Context())
			received, start := startPoll(ctx, client), time.Now()
			cancel()
			assert.ErrorIs(t, asError(<-received), context.Canceled)
			assert.LessOrEqual(t, time.Since(start), soon)
		},
		"its queue closes": func(t *testing.T, client, _ *host) {
			received := startPoll(client.context(), client)
			client.MainQueue().Close()
			assert.ErrorIs(t, asError(<-received), net.ErrClosed)
		},
		"the driver closes": func(t *testing.T, client, _ *host) {
			received := startPoll(client.context(), client)
			assert.NoError(t, client.Close())
			assert.ErrorIs(t, asError(<-received), net.ErrClosed)
		},
		"it shuts down": func(t *testing.T, client, _ *host) {
			pending := client.post(4)
			require.Equal(t, idleCaller, client.socketUser())
			assert.NoError(t, client.Drain(client.context()))
			assert.True(t, pending.ended.Load())
		},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				client, server := pollingHosts(t, Config{})
				next(t, client, server)
				assert.Equal(t, theReader, client.socketUser())
			})
		})
	}
}

func TestPollingGoesOnWhileFramesKeepComing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		client, server := pollingHosts(t, Config{})
		for range 20 {
			received := startPoll(client.context(), client)
			time.Sleep(watchInterval * 3 / 10)
			server.post(4)
			require.Nil(t, <-received)
		}
	})
}

func TestPollSpinsOnlyAfterAPost(t *testing.T) {
	for _, disabled := range []bool{false, true} {
		synctest.Test(t, func(t *testing.T) {
			client, server := pollingHosts(t, Config{DisableSpin: disabled})
			hand(client, server)
			assert.Zero(t, client.socket.spins.Load())
			client.post(4)
			hand(client, server)
			assert.Equal(t, disabled, client.socket.spins.Load() == 0)
		})
	}
}

// A failingContext calls fail from Err, once it has been asked so many times.
type failingContext struct {
	context.Context
	answers int
	fail    func()
}

func (c *failingContext) Err() error {
	if c.answers == 0 {
		c.fail()
	}
	c.answers--
	return c.Context.Err()
}

func TestContextFailsInAPoll(t *testing.T) {
	for want, fail := range map[any]func(){"boom": func() { panic("boom") }, nil: runtime.Goexit} {
		synctest.Test(t, func(t *testing.T) {
			client, server := pollingHosts(t, Config{})
			assert.Equal(t, want, <-client.receive(&failingContext{client.context(), 1, fail}))
			assert.Equal(t, theReader, client.socketUser())
			assert.NoError(t, server.send())
		})
	}
}

// failInAllocate returns a config whose Allocate calls fail once armed.
func failInAllocate(armed *atomic.Bool, fail func()) Config {
	return Config{Core: core.Config{Allocate: func(netip.AddrPort, uint16, int) []byte {
		if armed.Swap(false) {
			fail()
		}
		return nil
	}}}
}

func TestPanicInAPollLosesNoFrame(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var armed atomic.Bool
		client, server := pollingHosts(t, failInAllocate(&armed, func() { panic("boom") }))
		armed.Store(true)
		received := startPoll(client.context(), client)
		assert.NoError(t, server.send())
		assert.Equal(t, "boom", <-received)
		assert.Equal(t, theReader, client.socketUser())
		assert.Nil(t, <-client.receive(client.context()))
		assert.NoError(t, client.send())
	})
}

func TestGoexitInAPollClosesTheDriver(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var armed atomic.Bool
		client, server := pollingHosts(t, failInAllocate(&armed, runtime.Goexit))
		armed.Store(true)
		received := startPoll(client.context(), client)
		server.post(4)
		<-received
		assert.ErrorIs(t, asError(<-client.receive(client.context())), net.ErrClosed)
	})
}

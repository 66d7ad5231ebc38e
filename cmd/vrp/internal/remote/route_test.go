package remote

import (
	"context"
	"io"
	"net"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/vrptest"
)

const dataChannel = 100

// A mirror is a service that sends each frame back.
type mirror struct{}

func (mirror) Prepare(struct{}) (struct{}, error) { return struct{}{}, nil }

func (mirror) Serve(e *vrp.Endpoint) (io.Closer, error) {
	channel, err := e.OpenChannel(dataChannel)
	if err != nil {
		return nil, err
	}
	go func() {
		for m, err := channel.Receive(context.Background()); err == nil; m, err = channel.Receive(context.Background()) {
			_, _ = e.Post(context.Background(), m.From, vrp.Frame{Data: m.Data, Channel: dataChannel})
		}
	}()
	return channel, nil
}

// A filter drops the large packets that it is to send from some time on. Zero is never.
type filter struct {
	net.PacketConn
	start time.Time
	after time.Duration
}

func (f filter) WriteTo(packet []byte, to net.Addr) (int, error) {
	if f.after > 0 && time.Since(f.start) > f.after && len(packet) > 1100 {
		return len(packet), nil
	}
	return f.PacketConn.WriteTo(packet, to)
}

func listenAt(network *vrptest.Network, host string, drops time.Duration) listener {
	return func(port string, config *vrp.Config) (*vrp.Endpoint, error) {
		conn, err := network.Listen(host + port)
		if err != nil {
			return nil, err
		}
		return vrp.NewEndpoint(filter{conn, time.Now(), drops}, config)
	}
}

// connect joins two sides by pipes for ssh, and by a path for UDP.
func connect(t *testing.T, path vrptest.Path, nearDrops, farDrops time.Duration, notice func(string)) *Conn {
	network, err := vrptest.NewNetwork(path)
	require.NoError(t, err)
	c := &Conn{host: "10.0.0.2", options: Options{SSH: []string{""}, Notice: notice}}
	c.shell = startHere(func(ctx context.Context, in io.Reader, out io.Writer) error {
		return serve(ctx, in, out, mirror{}, listenAt(network, "10.0.0.2", farDrops), unixSockets{})
	})
	request := `{"key":"MDEyMzQ1Njc4OWFiY2RlZjAxMjM0NTY3ODlhYmNkZWY="}`
	require.NoError(t, c.open(t.Context(), []byte(request), []byte("0123456789abcdef0123456789abcdef"), listenAt(network, "10.0.0.1", nearDrops)))
	return c
}

// exchange has frames mirrored with rests between them. Like a layer, it waits for as long as it is let.
func exchange(ctx context.Context, r Route, rest time.Duration) error {
	channel, err := r.Endpoint.OpenChannel(dataChannel)
	if err != nil {
		return err
	}
	defer channel.Close()
	for range 20 {
		if _, err := r.Endpoint.Post(ctx, r.Peer, vrp.Frame{Data: make([]byte, 30_000), Channel: dataChannel}); err != nil {
			return err
		}
		if _, err := channel.Receive(ctx); err != nil {
			return err
		}
		pause(ctx, rest)
	}
	return nil
}

func TestSSHTakesOverOnlyWhenUDPMakesNoProgress(t *testing.T) {
	t.Setenv("SSH_CONNECTION", "10.0.0.1 1 10.0.0.2 22")
	clean := vrptest.Path{RTT: 20 * time.Millisecond}
	for name, c := range map[string]struct {
		path                      vrptest.Path
		nearDrops, farDrops, rest time.Duration
		notice                    string
	}{
		"outbound from start": {clean, 1, 0, time.Second, "is blocked"},
		"inbound from start":  {clean, 0, 1, time.Second, "stopped making progress"},
		"outbound midway":     {clean, 5 * time.Second, 0, time.Second, "stopped making progress"},
		"inbound midway":      {clean, 0, 5 * time.Second, time.Second, "stopped making progress"},
		"idle":                {path: clean, rest: 10 * time.Second},
		"slow":                {path: vrptest.Path{Rate: 32e3, RTT: 300 * time.Millisecond, Queue: 2 * time.Second}},
		"lossy":               {path: vrptest.Path{Rate: 1e6, RTT: 300 * time.Millisecond, Loss: 0.2}, rest: 10 * time.Second},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				var notices string
				conn := connect(t, c.path, c.nearDrops, c.farDrops, func(text string) { notices += text })
				defer conn.Close()
				ctx, cancel := context.WithTimeout(t.Context(), 10*time.Minute)
				defer cancel()
				start := time.Now()
				use := func(ctx context.Context, r Route) error { return exchange(ctx, r, c.rest) }
				if err := conn.Use(ctx, ctx, use); err != nil {
					require.ErrorIs(t, err, ErrStalled)
					assert.Less(t, time.Since(start), 15*time.Second)
					require.NoError(t, conn.Use(ctx, ctx, use))
				}
				assert.Contains(t, notices, c.notice)
				assert.Equal(t, c.notice == "", notices == "", notices)
			})
		})
	}
}

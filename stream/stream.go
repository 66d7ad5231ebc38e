// Package stream carries byte streams over vrp, as a [net.Conn] and a [net.Listener].
//
// A connection delivers its bytes in order or fails: Read returns [io.EOF] only after every byte that
// the peer wrote. Each has its own order and flow control, so one that is not read holds up no other.
// Any number share an endpoint with its other users, and they follow a peer whose address changes.
//
// docs/streams.md has the limits and the format.
package stream

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/internal/layer"
)

// Why an operation failed. They come inside a [*net.OpError]; test for them with errors.Is.
var (
	// ErrNoServer means that the peer's endpoint has no listener for the service. It matches
	// vrp.ErrRefused, as does the error of a listener that has too many connections waiting to be accepted.
	ErrNoServer = errNoServer
	// ErrBroken means that the connection is over: the peer has died, restarted or closed before
	// it had all that we wrote, or a part of the stream is missing. If vrp gave a cause, such as
	// [vrp.ErrPeerSilent] or [vrp.ErrPeerClosed], the error matches that too.
	ErrBroken = errors.New("the connection is broken")
)

const (
	leastWindow   = 64 << 10
	defaultWindow = 64 << 20
	maxWindow     = 1 << 29
	maxService    = 255

	defaultPatience = 5 * time.Minute
)

// A Config adjusts one side of connections. Nil, like the zero value, is a good configuration.
type Config struct {
	// Window limits the bytes that the peer may write ahead of our reading, from 64 KiB to 512 MiB.
	// Within that, the window follows the rate at which the connection is read and the path's round trip.
	// Zero is 64 MiB.
	Window int
	// Patience is how long the peer may be silent before the connection breaks, whether it is idle or busy. Each side
	// has its own. Zero is five minutes, or the endpoint's PeerTimeout if that is more.
	Patience time.Duration
	// Priority is that of what we write, among the frames to the same peer.
	Priority vrp.Priority
	// CloseInBackground has Close return without waiting for delivery, as TCP's does. What was written
	// is then safe only if the endpoint stays open, or ends by [vrp.Endpoint.Shutdown].
	CloseInBackground bool
	// Service names the listener, or the one to dial, in up to 255 bytes. Empty is the unnamed one.
	Service string
	// To, if set, is the only identity that a dial may reach; see vrp.Frame.To. It is not for Listen:
	// vrp.Config.Trust says who may call, and [Conn.Identity] who has.
	To vrp.Identity
	// Session, if set, is the only run of the peer that a dial may reach, wherever that has moved. With one from
	// [Conn.Session] a server can dial its client. The dial then bears with silence as long as that connection does. It is not for Listen.
	Session vrp.Session
}

// resolve checks the arguments that Dial and Listen share, and fills in the defaults.
func resolve(endpoint *vrp.Endpoint, config *Config) (Config, error) {
	c := *cmp.Or(config, &Config{})
	c.Window = cmp.Or(c.Window, defaultWindow)
	var err error
	switch {
	case endpoint == nil:
		err = layer.ErrNilEndpoint
	case c.Window < leastWindow || c.Window > maxWindow:
		err = layer.Invalid("Config.Window", "is %d, outside %d to %d", c.Window, leastWindow, maxWindow)
	case c.Patience != 0 && c.Patience < time.Millisecond:
		err = layer.Invalid("Config.Patience", "is %v; it must be at least 1ms, or 0 for the default", c.Patience)
	case c.Priority < vrp.PriorityLow || c.Priority > vrp.PriorityHigh:
		err = layer.Invalid("Config.Priority", "is %d, which is no priority", c.Priority)
	case len(c.Service) > maxService:
		err = layer.Invalid("Config.Service", "is %d bytes, more than %d", len(c.Service), maxService)
	}
	return c, layer.Prefix("stream", err)
}

func (c *Config) patience(endpoint *vrp.Endpoint) time.Duration {
	return cmp.Or(c.Patience, max(defaultPatience, endpoint.PeerTimeout()))
}

func (c *Config) noServer() error {
	if c.Service == "" {
		return ErrNoServer
	}
	return layer.Restate(ErrNoServer, fmt.Sprintf("the peer has no stream service %q", c.Service))
}

var (
	errPeerClosed = broken("the peer has closed it")
	errReset      = broken("the peer reset it")
	errGap        = broken("a part of it is missing")
)

func broken(why string) error { return fmt.Errorf("%w: %s", ErrBroken, why) }

// brokenBy turns the error of a frame or a watch into the connection's.
func brokenBy(err error) error {
	if errors.Is(err, vrp.ErrNoChannel) {
		return errPeerClosed
	}
	return fmt.Errorf("%w: %w", ErrBroken, layer.Cause(err))
}

var errNoServer = layer.Restate(vrp.ErrRefused, "the peer has no stream listener")

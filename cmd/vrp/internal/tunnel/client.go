package tunnel

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/cmd/vrp/internal/forward"
	"github.com/vrp/vrp/cmd/vrp/internal/remote"
	"github.com/vrp/vrp/stream"
)

// The pause between calls to a far side that was lost doubles from the first to the second.
const (
	leastRecall = 250 * time.Millisecond
	mostRecall  = 10 * time.Second
)

// A Caller finds a route to the far side, and lends it to use. It ends use's context if the route is of no more use.
type Caller func(ctx context.Context, use func(context.Context, remote.Route) error) error

// A Client is the near side.
type Client struct {
	Options
	// Name is what the notices call the far side.
	Name string
	Call Caller
	// Local forwardings listen here, and Remote ones at the far side.
	Local, Remote []forward.Forwarding
	// Stdio, if set, is one connection, with which the client ends.
	Stdio *Stdio
	// Listening is told of each port that opens, in words that are safe to print.
	Listening func(address, purpose string, far bool)
}

// A client is one run of a Client.
type client struct {
	*node
	settings Client
	identity vrp.Identity // of the far side, once that has answered

	end       context.CancelCauseFunc
	forbidden []forward.Forwarding // whose ports here this user may not open

	mu      sync.Mutex
	refused []forward.Forwarding // for good, by the far side of link
	link    link                 // it may have ended
	changed chan struct{}        // closes when link is replaced
}

// Run forwards until ctx or Stdio ends. It fails if the first call does, or if every forwarding is refused for good.
// Otherwise it calls again for as long as it takes.
func (settings Client) Run(ctx context.Context) error {
	c := &client{node: newNode(settings.Options), settings: settings, changed: make(chan struct{})}
	ctx, end := context.WithCancelCause(ctx)
	c.end = end
	defer c.workers.Wait()
	defer end(nil)
	if c.openLocal(ctx) == 0 && len(settings.Remote) == 0 && settings.Stdio == nil {
		return errors.New("no port could be opened")
	}
	for _, f := range settings.Remote {
		c.workers.Go(func() { c.keepRemote(ctx, f) })
	}
	if settings.Stdio == nil {
		return c.stayConnected(ctx)
	}
	outcome := make(chan error, 1)
	go func() {
		outcome <- c.forwardStdio(ctx)
		end(nil)
	}()
	err := c.stayConnected(ctx)
	end(nil)
	if stdioErr := <-outcome; err == nil {
		return stdioErr
	}
	return err
}

func (c *client) stayConnected(ctx context.Context) error {
	var failures streak
	recovered := false
	for wait, first := leastRecall, true; ; wait, first = min(2*wait, mostRecall), false {
		connected := false
		err := c.settings.Call(ctx, func(running context.Context, route remote.Route) error {
			return c.attend(ctx, running, route, func() {
				connected = true
				if !first && !recovered {
					c.notef("Connected to %s again", c.settings.Name)
				}
			})
		})
		recovered = errors.Is(err, remote.ErrRecovered)
		switch {
		case errors.Is(context.Cause(ctx), errAllRefused):
			return errAllRefused
		case recovered:
			continue
		case ctx.Err() != nil:
			return nil //nolint:nilerr // that is how a tunnel ends
		case connected:
			wait, failures = leastRecall, streak{}
			c.notef("Lost %s, and calling again: %v", c.settings.Name, err)
		case first && !errors.Is(err, remote.ErrStalled):
			return err
		case failures.isNew(err):
			c.notef("Cannot reach %s yet: %v", c.settings.Name, err)
		}
		if !pause(ctx, wait) {
			return nil
		}
	}
}

// attend makes a route the link, until the far side is lost or running ends.
func (c *client) attend(ctx, running context.Context, route remote.Route, connected func()) error {
	conn, err := stream.Dial(running, route.Endpoint, route.Peer,
		&stream.Config{Service: presenceService, Patience: c.Patience, To: c.identity, CloseInBackground: true})
	if errors.Is(err, stream.ErrNoServer) {
		return errors.New("what listens there is not 'vrp tunnel listen'")
	} else if err != nil {
		return cause(err)
	}
	presence := line{conn, route.Endpoint}
	present, done := presence.within(running)
	defer done()
	link := link{presence, present}
	listener, err := c.serve(route.Endpoint, exitService, c.Patience, func(l line) {
		if l.Session() != link.Session() { // others may hold the key too
			l.Reset()
			return
		}
		exit{c.node, c.resolveOwn, func(_ line, target forward.Address, err error) {
			c.notef("Cannot reach %v for %s: %v", target, c.settings.Name, err)
		}}.handle(ctx, l)
	})
	if err != nil {
		return err
	}
	defer listener.Close()
	c.identity = link.Identity()
	c.mu.Lock()
	close(c.changed)
	c.link, c.changed, c.refused = link, make(chan struct{}), nil
	c.mu.Unlock()
	connected()
	c.workers.Go(func() { c.checkTargets(link) })
	<-present.Done()
	switch err := context.Cause(present); {
	case errors.Is(err, vrp.ErrPeerRestarted):
		return errors.New("it has restarted")
	case errors.Is(err, vrp.ErrPeerSilent):
		return fmt.Errorf("it has been silent for %v", c.Patience)
	}
	return errors.New("it has closed the tunnel")
}

// resolveOwn lets the far side reach only the targets of the remote forwardings.
func (c *client) resolveOwn(ctx context.Context, target forward.Address) ([]netip.Addr, error) {
	asked := slices.ContainsFunc(c.settings.Remote, func(f forward.Forwarding) bool {
		return f.Target == target || f.IsSOCKS() && target.Path == "" && !target.UDP
	})
	return forward.Policy{All: asked}.ToReach(ctx, target)
}

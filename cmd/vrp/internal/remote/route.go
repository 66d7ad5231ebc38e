package remote

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"sync"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/internal/hostport"
)

const (
	// headStart is how long the likeliest way has before the others are tried too.
	headStart = 300 * time.Millisecond
	// udpTime is how long UDP may take to answer once ssh has.
	udpTime = 3 * time.Second
	// routeTime is how long the far side may answer in neither way before it counts as lost.
	routeTime = time.Minute
)

// ErrStalled means that UDP has been given up, and that the next [Conn.Use] goes through ssh.
var ErrStalled = errors.New("UDP has stopped making progress")

// A Route is a way to the far side.
type Route struct {
	Endpoint *vrp.Endpoint
	Peer     netip.AddrPort
}

// Use looks for a route until patience ends, and calls use with it. If that route fails, use's context
// ends, and its error becomes [ErrLost] or [ErrStalled].
func (c *Conn) Use(ctx, patience context.Context, use func(context.Context, Route) error) error {
	return c.use(ctx, patience, use, func(running context.Context, r Route) error {
		running, cancel := context.WithCancel(running)
		defer cancel()
		defer context.AfterFunc(c.ctx, cancel)()
		if r.Endpoint == c.overUDP && c.stalls(running, r) {
			return ErrStalled
		}
		<-running.Done()
		if c.IsLost() {
			return ErrLost
		}
		return nil
	})
}

// use runs watch beside use. It returns why the route has failed, or nil once its context ends.
func (c *Conn) use(ctx, patience context.Context, use, watch func(context.Context, Route) error) error {
	route, err := c.route(patience)
	if err != nil {
		return err
	}
	running, cancel := context.WithCancelCause(ctx)
	var watching sync.WaitGroup
	watching.Go(func() { cancel(watch(running, route)) })
	err = use(running, route)
	cause := context.Cause(running)
	cancel(nil)
	watching.Wait()
	if err == nil || cause == nil || ctx.Err() != nil {
		return err
	}
	if errors.Is(cause, ErrStalled) {
		if err := c.leaveUDP(ctx, "has stopped making progress, so the data goes through ssh, which can be slower"); err != nil {
			return err
		}
	}
	return cause
}

// leaveUDP returns once the far side has let go of all that came that way.
func (c *Conn) leaveUDP(ctx context.Context, why string) error {
	c.options.Notice(fmt.Sprintf("UDP to port %d of %s %s", c.ready.Port, c.host.Name(), why))
	c.udpRests = true
	c.udpFailures++
	c.dropUDP(c.options.Lasting)
	return c.ask(ctx, kindLeaveUDP)
}

// route returns the first way that works. The one through ssh counts only once UDP has had its time.
func (c *Conn) route(ctx context.Context) (Route, error) {
	throughSSH := Route{c.inSSH, carrierAddr}
	if c.overUDP == nil || c.udpRests {
		return throughSSH, nil
	}
	peer, err := c.race(ctx)
	if err != nil || peer.IsValid() {
		return Route{c.overUDP, peer}, err
	}
	return throughSSH, c.leaveUDP(ctx, "is blocked, so the data goes through ssh, which can be slower. "+
		"Open a range of ports at either end, and name it with --ports")
}

// race returns the far side's address for UDP, or none if only ssh answers.
func (c *Conn) race(ctx context.Context) (netip.AddrPort, error) {
	c.forgetCallers()
	var knocks sync.WaitGroup
	defer knocks.Wait()
	trying, cancel := context.WithTimeout(ctx, routeTime)
	defer cancel()
	answered := make(chan netip.AddrPort)
	report := func(peer netip.AddrPort) {
		select {
		case answered <- peer:
		case <-trying.Done():
		}
	}
	try := func(peer netip.AddrPort) {
		knocks.Go(func() {
			if knock(trying, c.overUDP, peer, plainKnock) {
				report(peer)
			}
		})
	}
	knocks.Go(func() { c.findAddresses(trying, try) })
	knocks.Go(func() {
		if pause(trying, headStart) {
			c.conduit.send(trying.Done(), encode(kindCall, call{c.overUDP.Addr().Port()}))
			if knock(trying, c.inSSH, carrierAddr, plainKnock) && pause(trying, udpTime) {
				report(netip.AddrPort{})
			}
		}
	})
	for {
		select {
		case peer := <-answered:
			return peer, nil
		case peer := <-c.callers: // which shows only that packets pass this way
			try(peer)
		case <-trying.Done():
			return netip.AddrPort{}, ErrLost
		case <-c.ctx.Done():
			return netip.AddrPort{}, ErrLost
		}
	}
}

func (c *Conn) forgetCallers() {
	for len(c.callers) > 0 {
		<-c.callers
	}
}

// findAddresses gives the far side's own address first. Behind NAT, only the one that ssh called is right.
func (c *Conn) findAddresses(ctx context.Context, try func(netip.AddrPort)) {
	own := c.ready.Address.Unmap()
	if own.IsValid() && own.Zone() == "" {
		try(netip.AddrPortFrom(own, c.ready.Port))
		if !pause(ctx, headStart) {
			return
		}
	}
	found, _ := hostport.Candidates(ctx, configuredHost(ctx, c.host, c.options), func(netip.Addr) bool { return true })
	for _, addr := range found {
		if addr.Unmap() != own || own.Zone() != "" {
			try(netip.AddrPortFrom(addr.Unmap(), c.ready.Port))
		}
	}
}

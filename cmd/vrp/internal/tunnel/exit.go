package tunnel

import (
	"cmp"
	"context"
	"net"
	"net/netip"
	"time"

	"github.com/vrp/vrp/cmd/vrp/internal/forward"
)

// attemptDelay is how long one address of a target has before the next is tried too, as in RFC 8305.
const attemptDelay = 250 * time.Millisecond

// An exit calls the targets that the peer asks for.
type exit struct {
	*node
	// resolve is [forward.Policy.ToReach], or the like.
	resolve func(context.Context, forward.Address) ([]netip.Addr, error)
	failed  func(line, forward.Address, error)
}

func (e exit) handle(ctx context.Context, l line) {
	wanted, done := l.within(ctx)
	defer done()
	r, err := receive[exitRequest](l)
	if err != nil {
		return
	}
	if r.Target.UDP && r.Target.Path == "" {
		e.forwardDatagrams(wanted, l, r)
		return
	}
	// A line that has ended may still hold bytes for the target, as from a program that wrote and was reset.
	conn, err := e.call(ctx, r.Target)
	if err != nil {
		e.refuse(ctx, l, r.Target, err)
		return
	}
	target := newSocket(conn)
	_ = send(l, reply{}) // the splice meets any failure again
	_ = splice(ctx, target, l, l)
}

func (e exit) refuse(ctx context.Context, l line, target forward.Address, err error) {
	if ctx.Err() == nil {
		r := refusalOf(err)
		e.failed(l, target, r)
		_ = send(l, reply{Refusal: r})
	}
}

func (e exit) call(ctx context.Context, target forward.Address) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, openTime)
	defer cancel()
	addrs, err := e.resolve(ctx, target)
	switch {
	case err != nil:
		return nil, err
	case target.Path != "":
		return e.dial(ctx, "unix", target.Path)
	}
	return e.race(ctx, addrs, target.Port)
}

// race returns the first connection that is made, or else the first address's error. Package net does that only for a name.
func (e exit) race(ctx context.Context, addrs []netip.Addr, port uint16) (net.Conn, error) {
	if len(addrs) == 1 {
		return e.dial(ctx, "tcp", netip.AddrPortFrom(addrs[0], port).String())
	}
	racing, won := context.WithCancel(ctx)
	defer won()
	waiting, hurry := context.WithCancel(racing)
	defer hurry()
	var other net.Conn
	otherErr := make(chan error)
	go func() {
		pause(waiting, attemptDelay)
		err := racing.Err()
		if err == nil {
			other, err = e.race(racing, addrs[1:], port)
		}
		if err == nil {
			won()
		}
		otherErr <- err
	}()
	first, err := e.race(racing, addrs[:1], port)
	if err == nil {
		won()
	}
	hurry()
	switch {
	case <-otherErr != nil:
		return first, err
	case err == nil:
		_ = other.Close()
	}
	return cmp.Or(first, other), nil
}

package remote

import (
	"context"
	"errors"
	"net/netip"
	"sync"
	"time"
)

const (
	// quietTime is longer than the endpoint's heartbeat, so a far side that has not been heard for so long is in doubt.
	quietTime = 12 * time.Second
	// restTime is the longest between two echoes on a route that is idle, and gives no cause for doubt.
	restTime = time.Minute
	// The pause between runs of ssh in an outage doubles from checkPause to mostDialPause.
	mostDialPause = 30 * time.Second
	// dialTime limits a run of ssh that has not reached the far side, since TCP retries ever more rarely.
	dialTime = time.Minute
	// mostBackoff is the longest that TCP waits between retransmissions.
	mostBackoff = 2 * time.Minute
	// leastProgress is more than echoes and a stalled layer's small frames deliver in stallTime.
	leastProgress = 64 << 10
)

var errReplaced = errors.New("it no longer answers, though its host does")

// watch returns why the route is of no more use, and any far side that it has started instead. Both are nil if ctx ends first.
func (k *Keeper) watch(ctx context.Context, r Route) (successor *Conn, verdict error) {
	c, overUDP := k.conn, r.Endpoint == k.conn.overUDP
	sshEnded, echoedAt := c.ctx.Done(), time.Time{}
	var patience, wait time.Duration // none until UDP has passed a full packet each way
	for before, _ := r.Endpoint.PeerStats(r.Peer); verdict == nil; wait = checkPause {
		select {
		case <-ctx.Done():
			return nil, nil
		case <-sshEnded:
			if !overUDP {
				return nil, ErrLost
			}
			c.inSSH.Drop(carrierAddr) // it may hold connections from a time without UDP
			sshEnded, echoedAt = nil, time.Time{}
		case <-time.After(wait):
		}
		now, _ := r.Endpoint.PeerStats(r.Peer)
		isStuck := now.FramesPending > 0 && before.FramesPending > 0 && now.Sent.Bytes == before.Sent.Bytes
		if isStuck || time.Since(now.LastHeard) > quietTime || time.Since(echoedAt) > restTime {
			successor, verdict = k.examine(ctx, r, patience)
			echoedAt, patience = time.Now(), stallTime
		}
		before = now
	}
	return successor, verdict
}

// examine returns nothing once the far side has answered on the route.
func (k *Keeper) examine(ctx context.Context, r Route, patience time.Duration) (successor *Conn, verdict error) {
	c, start := k.conn, time.Now()
	unanswered, cancel := context.WithCancelCause(ctx)
	var tests sync.WaitGroup
	defer tests.Wait()
	defer cancel(nil)
	replaces := func(*Conn) bool { return pause(unanswered, min(time.Since(start), mostBackoff)) }
	if r.Endpoint == c.overUDP {
		replaces = func(next *Conn) bool { return next.outlasts(unanswered, r) }
		tests.Go(func() {
			for before := delivered(r); c.onlySSHAnswers(unanswered, r, patience); before = delivered(r) {
				if delivered(r)-before < leastProgress {
					cancel(ErrStalled)
				}
			}
			cancel(nil)
		})
	} else {
		defer context.AfterFunc(c.ctx, func() { cancel(ErrLost) })()
		tests.Go(func() {
			knock(unanswered, r.Endpoint, r.Peer, plainKnock)
			cancel(nil)
		})
	}
	for successor = k.dialIfSilent(unanswered, r); successor != nil; successor = k.dialIfSilent(unanswered, r) {
		if successor.visit(unanswered, hatch{Path: c.ready.Hatch.Path}) && replaces(successor) {
			return successor, errReplaced
		} else if unanswered.Err() != nil {
			break
		}
		successor.dismiss()
	}
	switch cause := context.Cause(unanswered); {
	case errors.Is(cause, ErrLost):
		return successor, cause
	case errors.Is(cause, ErrStalled):
		verdict = cause
	}
	if successor != nil {
		successor.dismiss()
	}
	return nil, verdict
}

// outlasts reports whether c keeps answering for so long that an outage cannot be why the old route does not.
// That is soon known if c answers over UDP. Otherwise UDP alone may have stopped, and may yet come back.
func (c *Conn) outlasts(ctx context.Context, old Route) bool {
	ctx, cancel := context.WithTimeout(ctx, dialTime+stallTime)
	defer cancel()
	defer context.AfterFunc(c.ctx, cancel)()
	var peer netip.AddrPort
	if c.overUDP != nil {
		peer, _ = c.race(ctx) // a failure leaves it to the knocks through ssh
	}
	if !peer.IsValid() {
		return keepsAnswering(ctx, Route{c.inSSH, carrierAddr}, echoTime(old), stallTime)
	}
	if peer.Addr() != old.Peer.Addr() { // the host has moved, perhaps with the old far side on it
		_ = old.Endpoint.AddAddress(old.Peer, netip.AddrPortFrom(peer.Addr(), old.Peer.Port()))
	}
	return keepsAnswering(ctx, Route{c.overUDP, peer}, echoTime(old), 0)
}

// dialIfSilent starts another far side while nothing comes from this one. It returns nil if ctx ends first.
func (k *Keeper) dialIfSilent(ctx context.Context, r Route) *Conn {
	for wait := checkPause; pause(ctx, wait); {
		patience := quietTime
		if k.conn.IsLost() {
			patience = checkPause
		}
		if stats, _ := r.Endpoint.PeerStats(r.Peer); time.Since(stats.LastHeard) < patience {
			continue
		}
		dialing, cancel := context.WithTimeout(ctx, dialTime)
		c, err := k.Dial(dialing)
		cancel()
		if err == nil {
			return c
		}
		wait = min(2*wait, mostDialPause)
	}
	return nil
}

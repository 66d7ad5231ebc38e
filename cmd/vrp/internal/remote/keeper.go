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
	// finishTime is how long the far side has to confirm that it is no longer wanted.
	finishTime = time.Second
)

// A Keeper keeps a [Lasting] far side for as long as it answers, with or without ssh. Silence alone may be an outage,
// so it gives one up only once a new run of ssh has shown that the host can be reached.
// Its methods are for one goroutine at a time.
type Keeper struct {
	Dial func(context.Context) (*Conn, error)
	conn *Conn
}

// Use is like [Conn.Use], and starts a far side if there is none.
func (k *Keeper) Use(ctx context.Context, use func(context.Context, Route) error) (err error) {
	if k.conn == nil {
		k.conn, err = k.Dial(ctx)
		if err != nil {
			return err
		}
	}
	var successor *Conn
	c := k.conn
	err = c.use(ctx, ctx, use, func(running context.Context, r Route) (verdict error) {
		successor, verdict = k.watch(running, r)
		return verdict
	})
	if successor != nil || ctx.Err() == nil && !errors.Is(err, ErrStalled) {
		c.abandonUDP()
		k.Close()
		k.conn = successor
	}
	return err
}

// Close ends the far side.
func (k *Keeper) Close() {
	if k.conn != nil {
		k.conn.dismiss()
		k.conn = nil
	}
}

func (c *Conn) dismiss() {
	ctx, cancel := context.WithTimeout(context.Background(), finishTime)
	defer cancel()
	_ = c.Finish(ctx) // the endpoint's goodbye says the same
	c.Close()
}

var errReplaced = errors.New("it no longer answers, though its host does")

// watch returns why the route is of no more use, and any far side that it has started instead. Both are nil if ctx ends first.
func (k *Keeper) watch(ctx context.Context, r Route) (successor *Conn, verdict error) {
	c, overUDP := k.conn, r.Endpoint == k.conn.overUDP
	sshEnded, echoedAt := c.ctx.Done(), time.Time{}
	var patience time.Duration // none until UDP has passed a full packet each way
	for before, _ := r.Endpoint.PeerStats(r.Peer); verdict == nil; {
		select {
		case <-ctx.Done():
			return nil, nil
		case <-sshEnded:
			if !overUDP {
				return nil, ErrLost
			}
			sshEnded, echoedAt = nil, time.Time{}
		case <-time.After(checkPause):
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
		if replaces(successor) {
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

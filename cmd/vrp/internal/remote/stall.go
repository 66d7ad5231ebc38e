package remote

import (
	"context"
	"sync"
	"time"
)

const (
	// checkPause is the least time between two looks at a route. It grows with what a look costs, to spare a slow path.
	checkPause     = 2 * time.Second
	mostCheckPause = 15 * time.Second
	// movingBytes are more than knocks and a stalled layer's small frames deliver between two looks.
	movingBytes = 16 << 10
	// stallTrips are the round trips that an echo gets beyond udpTime, for repairs on a path that loses much.
	stallTrips = 16
	// stallTime is how long UDP alone may fail, where it has been seen to work and there is something to lose.
	stallTime = 30 * time.Second
)

// stalls waits until ssh works and UDP does not, and reports whether that was before ctx ended. The endpoint
// cannot tell: while its small packets pass, the peer is not silent.
func (c *Conn) stalls(ctx context.Context, r Route) bool {
	var total int64
	hasMoved := func() bool {
		before := total
		total = delivered(r)
		return total-before >= movingBytes
	}
	for wait := checkPause; pause(ctx, wait); {
		start := time.Now()
		if !hasMoved() && c.onlySSHAnswers(ctx, r, 0) && !hasMoved() {
			return true
		}
		wait = min(checkPause+10*time.Since(start), mostCheckPause)
	}
	return false
}

func delivered(r Route) int64 {
	stats := r.Endpoint.Stats()
	return stats.Sent.Bytes + stats.Received.Bytes
}

// onlySSHAnswers waits out an outage that stops both.
func (c *Conn) onlySSHAnswers(ctx context.Context, r Route, patience time.Duration) bool {
	var echoing sync.WaitGroup
	defer echoing.Wait()
	unanswered, cancel := context.WithCancel(ctx)
	defer cancel()
	echoing.Go(func() {
		defer cancel()
		c.echo(unanswered, r)
	})
	return pause(unanswered, headStart) && keepsAnswering(unanswered, Route{c.inSSH, carrierAddr}, echoTime(r), patience)
}

// echoTime is how long an answer may take on a route that works. Given longer, a knock can trickle through
// in the small packets that a broken one still passes.
func echoTime(r Route) time.Duration {
	stats, _ := r.Endpoint.PeerStats(r.Peer)
	return udpTime + stallTrips*stats.RTT
}

// keepsAnswering reports whether, before ctx ended, a witness has answered knock after knock for lag or patience, whichever
// is more. An answer that takes longer than lag shows an outage. That starts the time afresh, and raises it to stallTime.
func keepsAnswering(ctx context.Context, witness Route, lag, patience time.Duration) bool {
	var since time.Time
	for asked := time.Now(); knock(ctx, witness.Endpoint, witness.Peer, plainKnock); asked = time.Now() {
		switch {
		case time.Since(asked) > lag:
			since, patience = time.Now(), stallTime
		case since.IsZero():
			since = time.Now()
		case time.Since(since) >= max(lag, patience):
			return true
		}
		pause(ctx, knockPause)
	}
	return false
}

// echo returns when a full packet has passed each way, or ctx ends.
func (c *Conn) echo(ctx context.Context, r Route) {
	c.forgetCallers()
	for knock(ctx, r.Endpoint, r.Peer, echoKnock) {
		select {
		case <-c.callers:
			return
		case <-time.After(checkPause):
		case <-ctx.Done():
		}
	}
}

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
		if !hasMoved() && c.onlySSHAnswers(ctx, r) && !hasMoved() {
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
func (c *Conn) onlySSHAnswers(ctx context.Context, r Route) bool {
	var echoing sync.WaitGroup
	defer echoing.Wait()
	unanswered, cancel := context.WithCancel(ctx)
	defer cancel()
	echoing.Go(func() {
		defer cancel()
		c.echo(unanswered, r)
	})
	stats, _ := r.Endpoint.PeerStats(r.Peer)
	return pause(unanswered, headStart) && knock(unanswered, c.inSSH, carrierAddr, plainKnock) && pause(unanswered, udpTime+stallTrips*stats.RTT)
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

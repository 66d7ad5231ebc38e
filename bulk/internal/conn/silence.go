package conn

import "time"

// usualQuiet is a little more than the endpoint's heartbeat with the default PeerTimeout.
const usualQuiet = 1500 * time.Millisecond

// A question is a repeated credit, whose receipt shows that the peer is there. Quiet alone does not show
// the opposite, since a patient endpoint lets many seconds pass between its heartbeats.
type question struct {
	askedAt  time.Time
	answered chan struct{} // nil while none is open
}

// Ask returns a channel that closes if the peer acknowledges a frame.
func (c *Conn) Ask() <-chan struct{} {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.ask().answered
}

func (c *Conn) ask() question {
	if c.question.answered == nil && c.err == nil && c.peer.channel != 0 {
		c.question = question{time.Now(), make(chan struct{})}
		c.sendCredit(func() {
			c.mu.Lock()
			defer c.mu.Unlock()
			close(c.question.answered)
			c.question = question{}
		})
	}
	return c.question
}

// quiet returns the time since the peer's last packet, and the round trip.
func (c *Conn) quiet() (quiet, rtt time.Duration) {
	stats, _ := c.endpoint.PeerStats(c.peer.addr)
	return min(time.Since(c.peer.heardAt), time.Since(stats.LastHeard)), stats.RTT
}

// Silence returns how long a peer that has been heard has been silent, once that is unusual. Otherwise it returns zero.
func (c *Conn) Silence() time.Duration {
	c.mu.Lock()
	defer c.mu.Unlock()
	quiet, rtt := c.quiet()
	if quiet < usualQuiet {
		return 0
	}
	if q := c.ask(); q.answered == nil || time.Since(q.askedAt) < max(usualQuiet/2, 3*rtt) {
		return 0
	}
	return quiet
}

// answersLastCall gives a silent peer a fifth as long again. Silence counts from its last packet, which in an
// idle transfer came up to a heartbeat before the outage, so one shorter than the timeout could otherwise end it.
func (c *Conn) answersLastCall() bool {
	c.mu.Lock()
	quiet, _ := c.quiet()
	q, broken := c.ask(), c.in.broken
	c.mu.Unlock()
	if broken || q.answered == nil {
		return false
	}
	select {
	case <-q.answered:
		return true
	case <-time.After(quiet / 5):
	case <-c.sending.Done():
	}
	return false
}

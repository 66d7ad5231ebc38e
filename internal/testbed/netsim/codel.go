package netsim

import (
	"math"
	"time"
)

const (
	codelTarget   = 5 * time.Millisecond
	codelInterval = 100 * time.Millisecond
)

// codel is CoDel's control law (https://www.rfc-editor.org/rfc/rfc8289#section-5): once packets have
// waited longer than the target for an interval, it signals at gaps of interval/√count.
type codel struct {
	above, signalling bool
	next              time.Duration
	count             float64
}

// signals reports whether to mark or drop a packet that leaves the queue at that time, after that wait.
func (c *codel) signals(at, wait time.Duration) bool {
	if wait < codelTarget {
		c.above, c.signalling = false, false
		return false
	}
	if !c.above {
		if at-c.next > 16*codelInterval {
			c.count = 0
		}
		c.above, c.next = true, at+codelInterval
	}
	if at < c.next {
		return false
	}
	if !c.signalling { // it resumes near the pace that last worked
		c.signalling, c.next, c.count = true, at, max(c.count-2, 0)
	}
	c.count++
	c.next += time.Duration(float64(codelInterval) / math.Sqrt(c.count))
	return true
}

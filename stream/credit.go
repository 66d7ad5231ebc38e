package stream

import "time"

// yieldAfter is how long credit that is on loan may lie unused.
const yieldAfter = 2 * time.Second

// credit is what the peer's window lets us send. The peer has set memory aside for it, and cannot take it back.
// So where that is short, an idle connection yields its credit to the busy ones.
type credit struct {
	grant
	yielded  uint64
	yieldDue bool
	timer    *time.Timer // nil unless a yield is being considered
}

func (c *credit) left(written uint64) uint64 { return c.limit - c.yielded - written }

func (c *Conn) takeGrant(g grant) {
	if credit := &c.out.credit; g.limit > credit.limit {
		credit.grant = g
		c.writable.Broadcast()
		c.considerYield()
	}
}

func (c *Conn) considerYield() {
	out, credit := &c.out, &c.out.credit
	if credit.timer != nil || !c.mayYield() {
		return
	}
	credit.timer = time.AfterFunc(yieldAfter, func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		credit.timer = nil
		if out.delivered < out.written || time.Since(out.wroteAt) < yieldAfter {
			c.considerYield()
		} else if c.mayYield() {
			credit.yielded += credit.left(out.written) - ownBytes
			credit.yieldDue = true
			c.push()
		}
	})
}

func (c *Conn) mayYield() bool {
	return c.out.credit.onLoan && c.out.credit.left(c.out.written) > ownBytes && c.writeError() == nil
}

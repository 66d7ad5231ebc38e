package frame

import (
	"github.com/vrp/vrp/sabulcore"
	"github.com/vrp/vrp/tolerance"
)

// A Cutter chooses the bytes of one frame that go into each packet: the loss list first, as in
// SABUL, and then bytes not yet sent. It deals in offsets, so packets may change size at any time.
type Cutter struct {
	first    int
	unsent   tolerance.Range
	lost     sabulcore.LossList[int] // to be sent again
	promised sabulcore.LossList[int] // ever requested
}

// NewCutter returns a cutter for these offsets, none of which have been sent.
func NewCutter(all tolerance.Range) Cutter { return Cutter{first: all.Start, unsent: all} }

// Peek returns the longest run that could be sent next, which is empty if there is none,
// and whether it was sent before.
func (c *Cutter) Peek() (next tolerance.Range, repair bool) {
	if start, end, ok := c.lost.First(); ok {
		return tolerance.Range{Start: start, End: end}, true
	}
	return c.unsent, false
}

// Cut takes up to most bytes from the front of the run that [Cutter.Peek] returns.
func (c *Cutter) Cut(most int) tolerance.Range {
	next, repair := c.Peek()
	next.End = next.Start + min(next.Len(), max(most, 0))
	if repair {
		c.lost.Remove(next.Start, next.End)
	} else {
		c.unsent.Start = next.End
	}
	return next
}

// Skip passes over the next bytes that have never been cut, as if they had been sent and lost.
func (c *Cutter) Skip(bytes int) { c.unsent.Start += min(max(bytes, 0), c.unsent.Len()) }

// Unsent returns the bytes that have never been cut.
func (c *Cutter) Unsent() tolerance.Range { return c.unsent }

// Resend puts r on the loss list. Bytes that were never cut are left out.
func (c *Cutter) Resend(r tolerance.Range) {
	r = c.sentPart(r)
	c.lost.Add(r.Start, r.End)
}

// Request is Resend for the bytes of r that were never requested before. One loss may be reported
// by both sides, and more than once, and still be repaired only once.
func (c *Cutter) Request(r tolerance.Range) {
	r = c.sentPart(r)
	from := r.Start
	for start, end := range c.promised.Within(r.Start, r.End) {
		c.lost.Add(from, start)
		from = end
	}
	c.lost.Add(from, r.End)
	c.promised.Add(r.Start, r.End)
}

func (c *Cutter) sentPart(r tolerance.Range) tolerance.Range {
	return tolerance.Range{Start: max(r.Start, c.first), End: min(r.End, c.unsent.Start)}
}

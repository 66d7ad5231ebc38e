package media

import (
	"cmp"
	"slices"
	"time"
)

// The base layer of a chunk is what has to go on when pictures cannot: audio, tables, other data and the PCR.
func inBase(p packet, r role) bool { return !r.padding && (!r.video || p.hasPCR()) }

func (c Chunk) base() Chunk {
	return c.rewritten(func(p packet, r role) packet {
		switch {
		case r.padding:
			return nil
		case r.video:
			return p.clockOnly(0) // the receiver knows which counter it will follow
		}
		return p
	})
}

// withoutBase leaves PCRs in their packets of video. The receiver sees to it that none comes twice.
func (c Chunk) withoutBase() Chunk {
	return c.only(func(r role) bool { return r.video || r.padding })
}

const (
	// repairGrace is how long a copy waits at least for one before it that is missing.
	repairGrace = 200 * time.Millisecond
	// longestRepair is the most base layers that are waited for. More are missing only after an outage.
	longestRepair = 30
	// baseSpan is the farthest that two numbers of one sender can be apart while it matters.
	baseSpan = 1 << 12
)

// A baseQueue lets each base layer out once and in order, from its chunk or from its copy.
type baseQueue struct {
	next uint32
	held []baseCopy // by number
	// grace is how long a copy waits for one before it that is missing, if that is more than repairGrace.
	grace time.Duration
}

type baseCopy struct {
	number    uint32
	data      []byte
	came, due time.Time
	clockDue  time.Time // for its PCRs
}

func (q *baseQueue) ahead(number uint32) int32 { return int32(number - q.next) }

func (q *baseQueue) knows(number uint32) bool {
	return q.ahead(number) > -baseSpan && q.ahead(number) < baseSpan
}

func (q *baseQueue) hold(c baseCopy) {
	at, found := slices.BinarySearchFunc(q.held, c, func(a, b baseCopy) int { return cmp.Compare(q.ahead(a.number), q.ahead(b.number)) })
	if !found && q.ahead(c.number) >= 0 {
		q.held = slices.Insert(q.held, at, c)
	}
}

// deadline is zero if nothing is held.
func (q *baseQueue) deadline() time.Time {
	if len(q.held) == 0 {
		return time.Time{}
	}
	first := q.held[0]
	if graceEnd := first.came.Add(max(repairGrace, q.grace)); first.number != q.next && graceEnd.After(first.due) {
		return graceEnd
	}
	return first.due
}

func (q *baseQueue) pop() baseCopy {
	first := q.held[0]
	q.held, q.next = slices.Delete(q.held, 0, 1), first.number+1
	return first
}

// hasten makes the copies due whose chunks, up to the one with this number, have come or never will.
func (q *baseQueue) hasten(now time.Time, number uint32) {
	for i := range q.held {
		if c := &q.held[i]; q.ahead(c.number) <= q.ahead(number) && c.due.After(now) {
			c.due = now
		}
	}
}

// precedes reports whether the first copy is to go out ahead of the chunk with this number.
func (q *baseQueue) precedes(now time.Time, number uint32) bool {
	return len(q.held) > 0 && q.ahead(q.held[0].number) < q.ahead(number) && (!q.deadline().After(now) || q.ahead(number) > longestRepair)
}

// claim reports whether a chunk may keep its base layer, and then drops the copy. If an earlier one
// is still awaited, the base layer waits here.
func (q *baseQueue) claim(now time.Time, number uint32, c Chunk) bool {
	switch ahead := q.ahead(number); {
	case ahead < 0:
		return false
	case ahead > 0 && ahead <= longestRepair:
		q.hold(baseCopy{number, c.base().Data, now, now, now.Add(repairGrace)})
		q.hasten(now, number)
		return false
	case len(q.held) > 0 && q.held[0].number == number:
		q.pop()
	}
	q.next = number + 1
	return true
}

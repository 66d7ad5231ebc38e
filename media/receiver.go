package media

import (
	"cmp"
	"time"

	"github.com/vrp/vrp"
)

// A Receiver turns the messages of one sender back into chunks. It drops the packets that holes touch,
// and after a frame that never came it holds video back until a key frame. When pictures are late, it
// lets audio, tables and the clock go ahead of them.
//
// It has no timer: call [Receiver.Take] at its [Receiver.Deadline] too.
// The zero value is ready. It is not safe for concurrent use.
type Receiver struct {
	// Patience is how long audio waits for a late picture. Zero leaves that to the sender's Lifetime.
	Patience time.Duration

	cutter     Cutter
	gate       Gate
	continuity continuity
	copies     baseQueue
	clocks     clockQueue
	clock      senderClock
	tally      tally
	intact     []byte
}

// Take returns the chunks that are due. The message is from a [Sender], or was sent as a [Chunk.Frame], or is nil
// if only time has passed. Take keeps no reference to it.
func (r *Receiver) Take(now time.Time, m *vrp.Message) (due []Chunk) {
	if m != nil {
		due = r.take(now, m)
	}
	for len(r.copies.held) > 0 && !r.copies.deadline().After(now) {
		due = r.passCopy(due)
	}
	return r.pass(due, r.timed(r.clocks.release(func(h heldClock) bool { return !h.due.After(now) })))
}

// Deadline returns when something is next due without a further message, or the zero time.
func (r *Receiver) Deadline() time.Time {
	copies, clocks := r.copies.deadline(), r.clocks.deadline()
	if copies.IsZero() || !clocks.IsZero() && clocks.Before(copies) {
		return clocks
	}
	return copies
}

// Interrupt holds video back until a key frame. It is for when another sender takes over in the middle of its stream.
func (r *Receiver) Interrupt() { r.gate.Interrupt() }

// Dropped counts the pictures so far that were missing from the stream, wherever they were lost or held back.
// If the frames are not from a [Sender], those that failed count as pictures.
func (r *Receiver) Dropped() int64 { return r.tally.dropped }

func (r *Receiver) take(now time.Time, m *vrp.Message) (due []Chunk) {
	if m.Skipped > 0 {
		r.gate.Interrupt()
		r.continuity.disturbed = true
	}
	r.intact = AppendIntact(r.intact[:0], m)
	t, ok := trailerOf(m)
	if t.flags&copyFlag == 0 {
		r.tally.awaited = nil
	}
	if !ok {
		return r.takePlain(m)
	}
	if r.clock.arrival.IsZero() || !r.copies.knows(t.base) { // another sender, or a long outage
		r.copies, r.clocks, r.clock = baseQueue{next: t.base}, clockQueue{}, senderClock{now, t.sentAt}
	}
	earliest := r.clock.earliest(now, t.sentAt)
	r.copies.grace = cmp.Or(r.Patience, 2*t.latency) // a repair on a full path also has its queue to cross
	if t.flags&copyFlag != 0 {
		r.tally.await(now, t)
		r.holdCopy(now, earliest, t)
		return nil
	}
	r.copies.hasten(now, t.base-1)
	for r.copies.precedes(now, t.base) {
		due = r.passCopy(due)
	}
	c := r.cutter.whole(r.intact)
	r.continuity.disturbed = r.tally.reach(now, t.picture, c.Picture) || r.continuity.disturbed
	if t.flags&hasBaseFlag != 0 && !r.copies.claim(now, t.base, c) {
		c = c.withoutBase()
	}
	if t.flags&thinnedFlag != 0 && m.Skipped == 0 {
		c = r.continuity.bridge(c)
	}
	return r.passInTurn(due, c)
}

func (r *Receiver) passInTurn(due []Chunk, c Chunk) []Chunk {
	clocks, c := r.clocks.merge(c)
	return r.pass(r.pass(due, r.timed(clocks)), c)
}

func (r *Receiver) holdCopy(now, earliest time.Time, t trailer) {
	audio, clock := t.patience, t.patience*4/3
	if r.Patience > 0 {
		audio, clock = r.Patience, r.Patience
	}
	if t.flags&urgentFlag != 0 {
		audio = 0
	}
	r.copies.hold(baseCopy{t.base, r.intact, now, earliest.Add(audio), earliest.Add(clock)})
	r.intact = nil
}

func (r *Receiver) timed(c Chunk) Chunk {
	c.Time = r.cutter.clock.now()
	return c
}

// takePlain is also for a chunk whose trailer fell in a hole.
func (r *Receiver) takePlain(m *vrp.Message) (due []Chunk) {
	if len(m.Data)%PacketSize == 0 {
		r.tally.miss(uint32(m.Skipped))
	}
	for _, c := range append(r.cutter.Cut(r.intact), r.cutter.Flush()...) {
		if c.Picture {
			r.tally.number++
		}
		due = r.passInTurn(due, c)
	}
	return due
}

func (r *Receiver) passCopy(due []Chunk) []Chunk {
	r.continuity.disturbed = true
	base := r.copies.pop()
	return r.pass(due, r.cutter.whole(base.data).rewritten(func(p packet, _ role) packet {
		if p.hasPayload() || !p.hasPCR() || r.continuity.streams[p.pid()] == nil {
			return p
		}
		r.clocks.held = append(r.clocks.held, heldClock{p, base.clockDue})
		return nil
	}))
}

func (r *Receiver) pass(due []Chunk, c Chunk) []Chunk {
	if len(c.Data) == 0 {
		return due
	}
	passed := r.gate.Filter(c)
	if c.Picture && !passed.Picture {
		r.tally.dropped++
	}
	if len(passed.Data) == 0 {
		return due
	}
	passed.number = r.tally.number
	r.continuity.follow(passed)
	return append(due, passed)
}

// A senderClock knows when something that was sent at a given time comes over an empty path.
type senderClock struct {
	arrival time.Time
	sentAt  uint32
}

func (c *senderClock) earliest(now time.Time, sentAt uint32) time.Time {
	const millisecond = 1000200 * time.Nanosecond // at most, on a clock that runs slow
	c.arrival, c.sentAt = c.arrival.Add(time.Duration(int32(sentAt-c.sentAt))*millisecond), sentAt
	if now.Before(c.arrival) {
		c.arrival = now
	}
	return c.arrival
}

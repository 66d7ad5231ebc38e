package media

import (
	"slices"
	"time"
)

// longestOvertaking tells a PCR that has been overtaken from a jump of the clock.
const longestOvertaking = 5 * time.Second

// A clockQueue holds the PCRs that copies have brought for a video stream. They wait longer than audio does, since a
// decoder drops a picture that the clock has passed. A PCR that comes in time with its picture stays in its packet.
type clockQueue struct {
	held []heldClock
	last map[uint16]passedClock
}

type heldClock struct {
	packet
	due time.Time
}

type passedClock struct {
	ticks uint64
	early bool // it came from the queue
}

// deadline is zero if nothing is held.
func (q *clockQueue) deadline() time.Time {
	if len(q.held) == 0 {
		return time.Time{}
	}
	return q.held[0].due
}

// follows reports whether p has a PCR that is not before ticks.
func (p packet) follows(ticks uint64) bool {
	own, _ := p.pcr()
	return ticksBetween(ticks, own) >= 0
}

func (q *clockQueue) overtaken(p packet) bool {
	ticks, _ := p.pcr()
	last, known := q.last[p.pid()]
	return known && ticksBetween(ticks, last.ticks) >= 0 && ticksBetween(ticks, last.ticks) < longestOvertaking
}

func (q *clockQueue) note(p packet, early bool) {
	if q.last == nil {
		q.last = map[uint16]passedClock{}
	}
	ticks, _ := p.pcr()
	q.last[p.pid()] = passedClock{ticks, early}
}

// release returns the packets that are ready, and have not been overtaken.
func (q *clockQueue) release(ready func(heldClock) bool) (c Chunk) {
	q.held = slices.DeleteFunc(q.held, func(h heldClock) bool {
		if q.overtaken(h.packet) {
			return true
		}
		if !ready(h) {
			return false
		}
		c.add(h.packet, role{})
		q.note(h.packet, true)
		return true
	})
	return c
}

// merge takes a chunk in its turn. It returns the PCRs that are to go before it, and the chunk without those that have gone.
func (q *clockQueue) merge(c Chunk) (before, rest Chunk) {
	stale := func(p packet, _ role) bool { return p.hasPCR() && q.last[p.pid()].early && q.overtaken(p) }
	if c.has(stale) {
		c = c.rewritten(func(p packet, r role) packet {
			if stale(p, r) {
				return p.withoutClock()
			}
			return p
		})
	}
	for p := range c.packets {
		if ticks, ok := p.pcr(); ok {
			if len(before.Data) == 0 {
				before = q.release(func(h heldClock) bool { return h.pid() == p.pid() && !h.follows(ticks) })
			}
			q.note(p, false)
		}
	}
	return before, c
}

package send

import (
	"cmp"
	"math"
	"math/bits"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/internal/container/list"
)

const (
	// maxSpareQueues is how many empty flow queues a scheduler keeps for reuse.
	maxSpareQueues = 16
	// maxAsking is how many frames of a flow queue may be under way while the receiver is short of room.
	maxAsking = 256
	// smallBacklog is the most that a flow queue may have waiting, to spend its credit ahead of its turn.
	smallBacklog = 4 << 10
)

// A scheduler chooses the frame that goes into a packet next. It is FQ-CoDel's deficit round robin
// (https://www.rfc-editor.org/rfc/rfc8290#section-4.2), with a quantum that depends on the priority.
//
// A queue that was idle joins the new list, which goes first, so a small frame overtakes a large one.
// From there it must pass through the old list before it can be new again, even if it has emptied.
// On a slow path that takes seconds. So a queue with little to send is also on the early list, which goes before
// both. There it spends the credit that it has, and earns none.
//
// That gives the bound. Call the time between two turns of a queue that has data a round. In each round
// that queue is credited one quantum, and any other at most two of its own: one as new, one as old.
// A queue overdraws its credit by less than a packet, which it repays.
type scheduler struct {
	queues map[flowKey]*flowQueue
	latest *flowQueue // saves a lookup for each frame of a run

	newQueues, oldQueues list.List[flowQueue]
	early                list.List[flowQueue] // each is on one of those too
	held                 list.List[flowQueue] // idle only because they may not start a frame

	served int    // bytes in all; it wraps
	rushed *Frame // see rush.go
}

type flowKey struct {
	channel   uint16
	sizeClass uint8
	priority  frame.Priority
	once      bool // such frames must not wait behind those that a slow reader holds up
}

// A flowQueue holds frames of like size on one channel and at one priority. They go in order, so that
// each finishes as early as it can.
type flowQueue struct {
	key flowKey

	blocked list.List[Frame]
	queued  list.List[Frame] // the first may be partly sent
	granted list.List[Frame] // those that the receiver made wait, and now has room for
	repairs list.List[Frame]
	latest  list.List[Frame] // its Latest frames, in the order posted
	load    *load            // nil until it has had a frame with a lifetime

	frames, bytes    int // of those that are not blocked
	waiting          int // the bytes of those that have not started
	started          int
	askFirst         bool // the receiver was short of room, so frames ask before they send
	deficit, quantum int
	debt             int // bytes that it has sent out of turn
	link, earlyLink  list.Link[flowQueue]
}

// quantum returns what a flow queue is credited in one turn: 1, 8 or 64 KiB.
func quantum(p frame.Priority) int { return 1 << 10 << (3 * (p - frame.PriorityLow)) }

func keyOf(f *Frame) flowKey {
	if f.ordered { // it would be no use for one to overtake another
		return flowKey{channel: f.channel, sizeClass: math.MaxUint8}
	}
	if f.latest { // one replaces another whatever their sizes
		return flowKey{channel: f.channel, sizeClass: math.MaxUint8 - 1}
	}
	// Everything up to a packet or two is one class, and each class after is four times the last.
	return flowKey{f.channel, uint8(bits.Len(uint(len(f.data)>>10)) / 2), f.priority, f.once}
}

// queueFor returns the queue that f belongs in, which takes on f's priority.
func (s *scheduler) queueFor(f *Frame) *flowQueue {
	key, q := keyOf(f), s.latest
	if q == nil || q.key != key {
		q = s.queues[key]
	}
	if q == nil {
		if s.queues == nil {
			s.queues = map[flowKey]*flowQueue{}
		}
		q = &flowQueue{key: key}
		s.queues[key] = q
	}
	s.latest, q.quantum = q, quantum(f.priority)
	return q
}

// activate is called when q may have something to send.
func (s *scheduler) activate(q *flowQueue) {
	if !s.active(q) {
		q.deficit = q.quantum
		s.newQueues.PushBack(&q.link, q)
	}
	s.hurry(q)
}

func (s *scheduler) hurry(q *flowQueue) {
	if !q.earlyLink.Linked() && q.mayGoEarly() {
		s.early.PushBack(&q.earlyLink, q)
	}
}

// mayGoEarly does not hold for frames with a lifetime, which are fitted to the turns that they will get.
func (q *flowQueue) mayGoEarly() bool {
	return q.load == nil && q.deficit > 0 && q.debt == 0 && q.backlog() <= min(smallBacklog, q.quantum)
}

func (s *scheduler) active(q *flowQueue) bool {
	return q.link.In(&s.newQueues) || q.link.In(&s.oldQueues)
}

// releaseHeld is called when frames may be allowed to start again.
func (s *scheduler) releaseHeld() {
	for q := s.held.Front(); q != nil; q = s.held.Front() {
		s.activate(q)
	}
}

// next returns the frame whose turn it is, or nil. Room is how many more frames may start.
// The caller charges it what it sends.
func (s *scheduler) next(room int) *Frame {
	for {
		if q := s.early.Front(); q != nil {
			if f := q.head(room); f != nil && q.mayGoEarly() {
				return f
			}
			q.earlyLink.Leave()
			continue
		}
		q, isNew := s.newQueues.Front(), true
		if q == nil {
			q, isNew = s.oldQueues.Front(), false
		}
		if q == nil {
			return nil
		}
		switch f := q.head(room); {
		case q.deficit <= 0:
			q.deficit += q.quantum
			s.oldQueues.InsertBefore(&q.link, q, nil)
			s.hurry(q)
		case q.debt > 0 && q.repairs.Empty() && !s.rushes(q):
			repaid := min(q.debt, q.deficit)
			q.debt, q.deficit = q.debt-repaid, q.deficit-repaid
		case s.rushed != nil && q.yieldsTo(s.rushed) && s.active(s.rushed.flow):
			s.oldQueues.InsertBefore(&q.link, q, nil)
		case f != nil:
			return f
		case isNew:
			s.oldQueues.PushBack(&q.link, q)
		case !q.queued.Empty():
			s.held.PushBack(&q.link, q)
		default:
			q.link.Leave()
			s.dropIfUnused(q)
		}
	}
}

// charge takes bytes that f has sent off its queue's deficit.
func (s *scheduler) charge(f *Frame, bytes int) {
	f.flow.deficit -= bytes
	s.served += bytes
	if f == s.rushed {
		f.flow.debt += bytes
		if f.unsent() == 0 {
			s.rushed = nil
		}
	}
}

// activeQueues yields those that take turns. None may leave meanwhile.
func (s *scheduler) activeQueues(yield func(*flowQueue) bool) {
	for _, queues := range [...]*list.List[flowQueue]{&s.newQueues, &s.oldQueues} {
		for q := range queues.All() {
			if !yield(q) {
				return
			}
		}
	}
}

// dropIfUnused leaves a queue that is active, or its next frame would find it new too soon.
func (s *scheduler) dropIfUnused(q *flowQueue) {
	if q.frames > 0 || !q.blocked.Empty() || s.active(q) {
		return
	}
	q.link.Leave()
	if len(s.queues) > maxSpareQueues {
		delete(s.queues, q.key)
		s.latest = nil
	}
}

// head returns the frame that q would send from, or nil.
func (q *flowQueue) head(room int) *Frame {
	// A receiver that is short of room may turn repairs away until it has the older frames that it has made room for.
	if f, older := q.repairs.Front(), q.granted.Front(); f != nil && older != nil && !f.granted && older.id < f.id {
		return older
	} else if f != nil {
		return f
	}
	first := q.queued.Front()
	// A queue holds no more frame numbers than it leaves free, and few while its reader is behind,
	// so that stuck queues never stop the rest.
	if first != nil && first.stage == queued && (q.started >= room || q.askFirst && q.started >= maxAsking) {
		first = nil
	}
	// Asking is cheap, and goes ahead so that the answer is back by the time it is needed.
	if f := q.granted.Front(); f != nil && (first == nil || !q.askFirst) {
		return f
	}
	return first
}

// current returns the frame that is partly sent, or nil.
func (q *flowQueue) current() *Frame {
	if f := cmp.Or(q.granted.Front(), q.queued.Front()); f != nil && f.stage == sending {
		return f
	}
	return nil
}

// backlog returns the bytes that have yet to be sent for the first time.
func (q *flowQueue) backlog() int {
	if f := q.current(); f != nil {
		return q.waiting + f.unsent()
	}
	return q.waiting
}

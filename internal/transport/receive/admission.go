package receive

import (
	"time"

	"github.com/vrp/vrp/internal/container/list"
	"github.com/vrp/vrp/internal/container/timer"
	"github.com/vrp/vrp/wire"
)

const (
	// unvalidatedQuota is what one session may hold before its address is validated: a first flight,
	// with the overhead of many small frames.
	unvalidatedQuota = 128 << 10
	// unvalidatedShare is the part of the whole budget that all such sessions together may hold.
	unvalidatedShare = 8
	// fragmentOverhead is charged for each fragment that is held on its own.
	fragmentOverhead = 16
	// Waiting frames may take this part of the budget again, and each session may have a few.
	waitingShare, minWaiting = 8, 16
	// minWaitingInAll has room for what an honest sender starts before it hears that it must wait.
	minWaitingInAll = 4096
)

// admission says where a frame stands with the budget.
//
// A sender starts a frame without asking. If there is no room the receiver drops it and says Wait,
// and later Go. From then on the sender asks first, until a frame is let in without waiting.
type admission uint8

const (
	provisional admission = iota // charged fragment by fragment, until the address is validated
	admitted                     // charged in full from the start
	deferred                     // waits for room; its fragments are dropped
	granted                      // charged in full after a wait or a question
)

// A quota limits a session whose address may be forged.
type quota struct {
	used    int
	applies bool
}

func (q *quota) allows(b *budget, bytes int) bool {
	return !q.applies || bytes <= min(unvalidatedQuota-q.used, b.memory/unvalidatedShare-b.unvalidated, b.memory-b.held)
}

// lift gives what was used back to other strangers.
func (q *quota) lift(b *budget) {
	b.unvalidated -= q.used
	*q = quota{}
}

// OnValidated decides on the frames that were waiting for the peer's address to be validated.
func (r *Receiver) OnValidated(now time.Duration) {
	r.quota.lift(&r.shared.budget)
	for _, f := range r.openFrames() {
		if f.admission != provisional {
			continue
		}
		f.admit(f.asked)
		if f.admission == admitted {
			f.advance(now)
		}
	}
}

// tooManyWaiting bounds the frames that wait for room, which take memory though they are not charged.
func (r *Receiver) tooManyWaiting() bool {
	b := &r.shared.budget
	return r.waiting >= minWaiting && b.waitingFrames >= max(b.memory/frameOverhead/waitingShare, minWaitingInAll)
}

func (f *incoming) cost() int { return cost(f.size, f.termsSize) }

func (f *incoming) overtaken() bool { return f.order != nil && f.id < f.order.newestAdmitted }

// admit finds room for a frame that has none yet, or puts it in line.
func (f *incoming) admit(asked bool) {
	b, unvalidated := &f.receiver.shared.budget, f.receiver.quota.applies
	b.charge(f.account, -f.charged)
	f.charged = 0
	fits := (f.account.waiting.Empty() || f.overtaken()) && b.hasRoom(f)
	switch {
	case fits && !asked && f.charge(f.cost()):
		f.letIn(admitted)
	case unvalidated:
		f.charge(frameOverhead)
		f.asked = asked
	case fits:
		f.grant(false)
	default:
		f.putOff(asked)
	}
}

// charge adds to what f holds, unless that would pass the session's quota.
func (f *incoming) charge(bytes int) bool {
	b, q := &f.receiver.shared.budget, &f.receiver.quota
	if !q.allows(b, bytes) {
		return false
	}
	if q.applies {
		q.used += bytes
		b.unvalidated += bytes
	}
	b.charge(f.account, bytes)
	f.charged += bytes
	return true
}

func (f *incoming) letIn(as admission) {
	f.admission = as
	if f.order != nil {
		f.order.newestAdmitted = max(f.order.newestAdmitted, f.id)
	}
}

// grant lets f in, and has it sent from the start.
func (f *incoming) grant(waited bool) {
	f.stopWaiting()
	f.letIn(granted)
	f.charge(f.cost())
	f.receiver.stall.progressed = true
	f.receiver.control.Push(wire.Control{Kind: wire.KindGo, Frame: f.id, Waited: waited})
}

// putOff drops what has come of f, and has it wait among its session's frames in the order sent.
func (f *incoming) putOff(asked bool) {
	r := f.receiver
	f.admission, f.recovered, f.judgeAt, f.endedAt = deferred, 0, timer.Never, timer.Never
	f.dropData()
	r.timers.Stop(&f.timer)
	var before *list.Link[incoming]
	for other := range f.account.waiting.Backward() {
		if other.receiver == r && other.id < f.id {
			break
		}
		if other.receiver == r {
			before = &other.waitLink
		}
	}
	f.account.waiting.InsertBefore(&f.waitLink, f, before)
	r.waiting++
	r.shared.budget.waitingFrames++
	if !asked {
		r.control.Push(wire.Control{Kind: wire.KindWait, Frame: f.id})
	}
	r.shared.budget.grantWaiting(f.account)
}

func (f *incoming) stopWaiting() {
	if f.waitLink.Linked() {
		f.waitLink.Leave()
		f.receiver.waiting--
		f.receiver.shared.budget.waitingFrames--
	}
}

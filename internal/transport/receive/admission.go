package receive

import (
	"github.com/vrp/vrp/internal/container/list"
	"github.com/vrp/vrp/wire"
)

const (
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
	admitted admission = iota // charged in full from the start
	deferred                  // waits for room; its fragments are dropped
	granted                   // charged in full after a wait or a question
	parked                    // like deferred, but out of line while its sender is silent
)

// tooManyWaiting bounds the frames that wait for room, which take memory though they are not charged.
func (r *Receiver) tooManyWaiting() bool {
	b := &r.shared.budget
	return r.waiting >= minWaiting && b.waitingFrames >= max(b.memory/frameOverhead/waitingShare, minWaitingInAll)
}

func (f *incoming) cost() int { return cost(f.size, f.termsSize) }

// overtaken reports whether later Ordered frames have been given room, which they keep until f has come.
func (f *incoming) overtaken() bool { return f.order != nil && f.id < f.order.newestAdmitted }

// leads reports whether no earlier frame of f's order can still need room.
func (f *incoming) leads() bool {
	for other := range f.account.waiting.All() {
		if other.receiver == f.receiver && other.order != nil {
			return other.id >= f.id && !f.receiver.seen.skippedBelow(f.id)
		}
	}
	return !f.receiver.seen.skippedBelow(f.id)
}

// admit finds room for a new frame, or puts it in line.
func (f *incoming) admit(asked bool) {
	switch fits := (f.account.waiting.Empty() || f.overtaken()) && f.receiver.shared.budget.hasRoom(f); {
	case !fits:
		f.putOff(asked)
	case asked:
		f.grant(false)
	default:
		f.letIn(admitted)
	}
}

func (f *incoming) charge(bytes int) {
	f.receiver.shared.budget.charge(f.account, bytes)
	f.charged += bytes
}

func (f *incoming) letIn(as admission) {
	f.admission = as
	f.charge(f.cost())
	if f.order != nil {
		f.order.newestAdmitted = max(f.order.newestAdmitted, f.id)
	}
}

// grant lets f in, and has it sent from the start.
func (f *incoming) grant(waited bool) {
	f.stopWaiting()
	f.letIn(granted)
	f.receiver.stall.progressed = true
	f.receiver.control.Push(wire.Control{Kind: wire.KindGo, Frame: f.id, Waited: waited})
}

// putOff has f wait among its session's frames in the order sent.
func (f *incoming) putOff(asked bool) {
	r := f.receiver
	f.admission = deferred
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

// park drops what has come of f, which is not in line for room, and gives its own room back.
func (f *incoming) park() {
	r := f.receiver
	switch f.admission {
	case parked:
		return
	case granted: // its sender would not start it a third time
		f.refuse(wire.ReasonGivenUp, 0)
		return
	case admitted:
		r.control.Push(wire.Control{Kind: wire.KindWait, Frame: f.id})
	}
	f.dropData()
	r.timers.Stop(&f.timer)
	f.admission, f.arrival = parked, newArrival(f.openedAt)
	r.parked++
	f.charge(-f.charged)
	r.shared.budget.offerRoom(f.account)
}

func (f *incoming) stopWaiting() {
	if f.waitLink.Linked() {
		f.waitLink.Leave()
		f.receiver.waiting--
		f.receiver.shared.budget.waitingFrames--
	}
}

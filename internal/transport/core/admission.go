package core

import (
	"time"

	"github.com/vrp/vrp/wire"
)

const (
	// unprovenQuota is what one session may hold before its address is proved: a first flight, with
	// the overhead of many small frames.
	unprovenQuota = 128 << 10
	// unprovenShare is the part of the whole budget that all such sessions together may hold.
	unprovenShare = 8
	// Waiting frames may take this part of the budget again, and each session may have a few.
	waitingShare, leastWaiting = 8, 16
	// leastWaitingInAll has room for what an honest sender starts before it hears that it must wait.
	leastWaitingInAll = 4096
	// pieceOverhead is charged for each piece that is held on its own.
	pieceOverhead = 16
)

// admission says where a frame stands with the budget.
//
// A sender starts a frame without asking. If there is no room the receiver drops it and says Wait,
// and later Go. From then on the sender asks first, until a frame is let in without waiting.
type admission uint8

const (
	unproven admission = iota // charged piece by piece, until the address is proved
	admitted                  // charged in full from the start
	deferred                  // waits for room; its pieces are dropped
	granted                   // charged in full after a wait or a question
)

// admit finds room for a frame that has none yet, or puts it in line.
func (s *session) admit(f *incoming, asked bool) {
	c, a := s.core, f.account
	c.budget.charge(a, -f.charged)
	f.charged = 0
	full := cost(f.size, f.termsSize)
	fits := (a.waiting.front() == nil || f.overtaken()) && c.hasRoom(f)
	switch {
	case s.state == called && !asked && fits && s.charge(f, full):
		f.letIn(admitted)
	case s.state == called:
		s.charge(f, frameOverhead)
		f.asked = asked
	case !fits:
		s.putOff(f, asked)
	case asked:
		c.grant(f, false)
	default:
		f.letIn(admitted)
		s.charge(f, full)
	}
}

func (f *incoming) letIn(as admission) {
	if f.admission = as; f.order != nil {
		f.order.admitted = max(f.order.admitted, f.id)
	}
}

// putOff drops what has come of f, and has it wait among its session's frames in the order sent.
func (s *session) putOff(f *incoming, asked bool) {
	f.admission, f.recovered, f.judgeAt, f.endedAt = deferred, 0, Never, Never
	f.data.Discard()
	s.in.timers.stop(&f.timer)
	line := &f.account.waiting
	var next *link[incoming]
	previous := line.last
	for k := line.last; k != nil; k = k.previous {
		if k.owner.session == s && k.owner.id < f.id {
			break
		}
		if k.owner.session == s {
			previous, next = k.previous, k
		}
	}
	line.insert(&f.waitLink, f, previous, next)
	s.in.waiting++
	s.core.budget.waitingFrames++
	if !asked {
		s.notify(wire.Notice{Kind: wire.KindWait, Frame: f.id})
	}
	s.core.grantWaiting(f.account)
}

func (f *incoming) stopWaiting() {
	if f.waitLink.list != nil {
		f.waitLink.leave()
		f.session.in.waiting--
		f.session.core.budget.waitingFrames--
	}
}

// tooManyWaiting bounds the frames that wait for room, which take memory though they are not charged.
// A session's further frames are then not acknowledged, and so come again.
func (s *session) tooManyWaiting() bool {
	config := &s.core.config
	return s.in.waiting >= leastWaiting && s.core.budget.waitingFrames >= max(config.Memory/frameOverhead/waitingShare, leastWaitingInAll)
}

func (c *Core) grant(f *incoming, waited bool) {
	f.stopWaiting()
	f.letIn(granted)
	f.session.in.progressed = true
	f.charged = cost(f.size, f.termsSize)
	c.budget.charge(f.account, f.charged)
	f.session.notify(wire.Notice{Kind: wire.KindGo, Frame: f.id, Waited: waited})
}

// grantWaiting lets in the account's waiting frames, in order, and reports whether any fitted.
func (c *Core) grantWaiting(a *account) (some bool) {
	for f := a.waiting.front(); f != nil; f = a.waiting.front() {
		if !c.hasRoom(f) {
			c.budget.waiting.pushBack(&a.waitLink, a)
			return some
		}
		c.grant(f, true)
		some = true
	}
	a.waitLink.leave()
	return some
}

// wedged reports whether f waits for room that only frames which wait for f could give back.
func (c *Core) wedged(f *incoming, open []*incoming) bool {
	for _, earlier := range open {
		if earlier.account == f.account && earlier.id < f.id {
			return false
		}
	}
	room := min(c.config.Memory, c.config.PeerMemory) - f.account.held
	return f.overtaken() && f.account.unread == 0 && cost(f.size, f.termsSize) > room
}

// retryWaiting offers room to this session's frames, which a refund may have passed over.
// A waiting sender keeps asking whether we are there, so this needs no timer of its own.
func (s *session) retryWaiting(now time.Duration) {
	if s.core.budget.waiting.front() == nil || now < s.in.retryAt {
		return
	}
	s.in.retryAt = now + time.Second
	c, open := s.core, sortedValues(s.in.open)
	for _, f := range open {
		if f.admission == deferred && f.account.waiting.front() == f && !c.grantWaiting(f.account) && c.wedged(f, open) {
			s.refuse(f, wire.ReasonPeerMemory, c.config.PeerMemory)
		}
	}
}

func (s *session) roomForUnproven(bytes int) bool {
	c := s.core
	return s.state != called || bytes <= min(unprovenQuota-s.in.unproven,
		c.config.Memory/unprovenShare-c.budget.unproven, c.config.Memory-c.budget.held)
}

// charge adds to what f holds, unless that would pass the quota of an address that is not proved.
func (s *session) charge(f *incoming, bytes int) bool {
	if !s.roomForUnproven(bytes) {
		return false
	}
	if s.state == called {
		s.in.unproven += bytes
		s.core.budget.unproven += bytes
	}
	s.core.budget.charge(f.account, bytes)
	f.charged += bytes
	return true
}

// settleUnproven gives the session's quota back to other strangers.
func (s *session) settleUnproven() {
	s.core.budget.unproven -= s.in.unproven
	s.in.unproven = 0
}

// admitUnproven decides on the frames that were waiting for the address to be proved.
func (s *session) admitUnproven(now time.Duration) {
	s.settleUnproven()
	for _, f := range sortedValues(s.in.open) {
		if f.admission != unproven {
			continue
		}
		if s.admit(f, f.asked); f.admission == admitted {
			s.advance(now, f)
		}
	}
}

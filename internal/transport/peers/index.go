package peers

import (
	"math/rand/v2"
	"slices"
	"time"

	"github.com/vrp/vrp/internal/container/list"
)

// An index finds sessions by their connection IDs, and knows which may be forgotten early.
type index struct {
	byLocal, byRemote map[uint64]*Entry

	idle          list.List[Entry] // ended and idle sessions, oldest first
	halfOpen      list.List[Entry] // those that peers opened and never validated, oldest first
	halfOpenCount int

	// horizon is the time since which every session that delivered a frame is remembered.
	horizon time.Duration
}

func newIndex() index { return index{byLocal: map[uint64]*Entry{}, byRemote: map[uint64]*Entry{}} }

func (x *index) freeID(random rand.Source) (id uint64) {
	for id == 0 || x.byLocal[id] != nil {
		id = random.Uint64()
	}
	return id
}

func (x *index) addHalfOpen(e *Entry, remoteID uint64) {
	x.byRemote[remoteID] = e
	x.halfOpen.PushBack(&e.halfOpenLink, e)
	x.halfOpenCount++
}

func (x *index) onValidated(e *Entry) {
	_, remoteID := e.IDs()
	x.byRemote[remoteID] = e
	x.leaveHalfOpen(e)
}

func (x *index) leaveHalfOpen(e *Entry) {
	if e.halfOpenLink.Linked() {
		e.halfOpenLink.Leave()
		x.halfOpenCount--
	}
}

// updateActivity is called when e may have got work, or finished it. An idle session is offered for eviction.
func (x *index) updateActivity(now time.Duration, e *Entry) {
	e.UpdateActivity(now)
	if e.Busy() {
		e.idleLink.Leave()
	} else {
		x.idle.PushBack(&e.idleLink, e)
	}
}

// remove drops a session that has ended, and moves the horizon past it.
func (x *index) remove(e *Entry) {
	if e.delivered() {
		x.horizon = max(x.horizon, e.HeardAt()+1)
	}
	localID, remoteID := e.IDs()
	delete(x.byLocal, localID)
	if x.byRemote[remoteID] == e {
		delete(x.byRemote, remoteID)
	}
	e.idleLink.Leave()
	x.leaveHalfOpen(e)
}

// lastChance returns the time after which a session that has ended, or nil for one that is unknown,
// delivered nothing.
func (x *index) lastChance(e *Entry) time.Duration {
	if e == nil {
		return x.horizon
	}
	return e.HeardAt() + 1
}

// matching returns the live sessions that wanted picks, in an order that the seed decides.
func (x *index) matching(wanted func(*Entry) bool) []*Entry {
	var ids []uint64
	for id, e := range x.byLocal {
		if e.State().Live() && wanted(e) {
			ids = append(ids, id)
		}
	}
	slices.Sort(ids)
	entries := make([]*Entry, len(ids))
	for i, id := range ids {
		entries[i] = x.byLocal[id]
	}
	return entries
}

package core

import (
	"math"
	"math/bits"

	"github.com/vrp/vrp/frame"
)

const (
	// spareLanes is how many empty lanes a session keeps for reuse.
	spareLanes = 16
	// maxAsking is how many frames of a lane may be under way while the receiver is short of room.
	maxAsking = 256
)

// outbound holds a session's outgoing frames.
//
// Frames of like size and priority form a lane and go in order, so that each finishes as early as it can. Lanes
// take turns, and one that was empty goes first. So a small frame overtakes a large one, and no
// number of small ones can starve it.
type outbound struct {
	all     list[Outgoing] // in the order posted
	frames  int
	started frameIndex
	nextID  uint64
	timers  timers[Outgoing]
	orders  map[uint16]*sendOrder
	live    liveMeter

	lanes  map[laneKey]*lane
	latest *lane // saves a lookup for each frame of a run

	turns list[lane] // the lanes that may have something to send
	held  list[lane] // those that wait to be allowed to start a frame
}

type laneKey struct {
	channel   uint16
	sizeClass uint8
	priority  frame.Priority
}

type lane struct {
	key laneKey

	blocked list[Outgoing]
	queued  list[Outgoing] // the first may be partly sent
	granted list[Outgoing] // those that the receiver made wait, and now has room for
	repairs list[Outgoing]

	frames, bytes   int // of those that have room
	started         int
	askFirst        bool // the receiver was short of room, so frames ask before they send
	credit, quantum int
	turnLink        link[lane]
}

func (f *Outgoing) laneKey() laneKey {
	if f.ordered { // it would be no use for one to overtake another
		return laneKey{channel: f.channel, sizeClass: math.MaxUint8}
	}
	// Everything up to a packet or two is one class, and each class after is four times the last.
	return laneKey{f.channel, uint8(bits.Len(uint(len(f.data)>>10)) / 2), f.priority}
}

func (o *outbound) lane(key laneKey) *lane {
	if o.latest != nil && o.latest.key == key {
		return o.latest
	}
	if o.lanes == nil {
		o.lanes = map[laneKey]*lane{}
	}
	if o.latest = o.lanes[key]; o.latest == nil {
		o.latest = &lane{key: key}
		o.lanes[key] = o.latest
	}
	return o.latest
}

func (s *session) attach(f *Outgoing) {
	o := &s.out
	f.lane = o.lane(f.laneKey())
	o.all.pushBack(&f.allLink, f)
	o.frames++
	f.lane.quantum = quantum(f.priority)
	s.setTimer(f)
	if f.ordered {
		s.joinOrder(f)
	}
	f.stage = blocked
	f.lane.blocked.pushBack(&f.queueLink, f)
	s.admitBlocked(f.lane)
}

// admitBlocked lets frames into a lane while it has room.
func (s *session) admitBlocked(l *lane) {
	config := &s.core.config
	for f := l.blocked.front(); f != nil; f = l.blocked.front() {
		if l.frames > 0 && (l.frames >= config.MaxFrames/2 || len(f.data) > config.SendBuffer-l.bytes) {
			return
		}
		if l.frames++; l.frames == 1 {
			s.gatherer.until = 0 // a frame with none ahead of it waits for no batch
		}
		l.bytes += len(f.data)
		f.stage = queued
		l.queued.pushBack(&f.queueLink, f)
		s.activate(l)
		if !f.admitted {
			f.admitted = true
			f.Owner.Admitted()
		}
	}
}

// detach takes f out of the session.
func (s *session) detach(f *Outgoing) {
	o, l := &s.out, f.lane
	f.allLink.leave()
	f.queueLink.leave()
	f.repairLink.leave()
	o.timers.stop(&f.timer)
	o.frames--
	if f.ordered {
		s.leaveOrder(f)
	}
	if f.stage > queued {
		o.started.remove(f)
		l.started--
		s.releaseHeld()
	}
	if f.stage > blocked {
		l.frames--
		l.bytes -= len(f.data)
	}
	f.session, f.lane = nil, nil
	if !s.emptying {
		s.admitBlocked(l)
	}
	if l.frames == 0 && l.blocked.front() == nil {
		l.turnLink.leave()
		if len(o.lanes) > spareLanes {
			delete(o.lanes, l.key)
			o.latest = nil
		}
	}
}

func (o *outbound) trim() {
	if o.frames == 0 {
		o.lanes, o.latest, o.started, o.timers = nil, nil, frameIndex{}, nil
	}
}

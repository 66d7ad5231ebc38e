// Package send holds a session's outgoing frames: it queues them fairly, cuts them into fragments
// , repairs what is lost, and gives each frame its outcome.
//
// A frame passes these stages:
//
//	blocked → queued → sending → settled
//	             ↓       ↑ ↓
//	          asking → waiting        if the receiver is short of room
package send

import (
	"time"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/internal/container/list"
	"github.com/vrp/vrp/internal/container/ring"
	"github.com/vrp/vrp/internal/container/timer"
	"github.com/vrp/vrp/internal/transport/control"
	"github.com/vrp/vrp/internal/transport/order"
	"github.com/vrp/vrp/internal/transport/stats"
	"github.com/vrp/vrp/tolerance"
	"github.com/vrp/vrp/wire"
)

// A Sender holds the outgoing frames of one session.
type Sender struct {
	shared  *Shared
	paths   Paths
	control *control.Queue
	counts  *stats.Counts
	session frame.Session

	all       list.List[Frame] // in the order posted
	frames    int
	scheduler scheduler
	started   frameIndex
	nextID    uint64
	orders    order.Table[channelOrder, *channelOrder]
	timers    timer.Heap[Frame]
	inFlight  ring.Log[sentFragment]
	live      rateMeter // of the frames that have a latency
	target    encoderTarget
	capacity  capacity
	// PeerClock is to be told of each Ack.
	PeerClock PeerClock

	addedAt      time.Duration // the latest frame
	looseSince   time.Duration // since when there have been loose frames
	loose        int32         // frames that name no session
	awaited      int32         // frames that are not unhurried
	timed        int32         // frames that have a latency or a lifetime
	fine         int32         // frames that have a tolerance or a latency
	onceInFlight int32         // fragments of frames that have settled, whose loss still calls for a Cancel
	sentOnce     bool
	pingDue      bool

	held     bool // no frame may start
	urgent   bool // a frame has come with none ahead of it in its flow queue
	draining bool // the session has ended, so no frame is let in and the peer is told nothing
}

// NewSender returns a sender with no frames.
func NewSender(shared *Shared, session frame.Session, paths Paths, records *control.Queue, counts *stats.Counts) Sender {
	return Sender{shared: shared, session: session, paths: paths, control: records, counts: counts, nextID: uint64(shared.FirstNumber)}
}

// Len returns how many frames have no outcome yet.
func (s *Sender) Len() int { return s.frames }

// Busy reports whether anything waits for word from the peer.
func (s *Sender) Busy() bool { return s.frames > 0 || s.onceInFlight > 0 }

// LooseSince returns since when there have been frames that name no session, or timer.Never.
func (s *Sender) LooseSince() time.Duration {
	if s.loose == 0 {
		return timer.Never
	}
	return s.looseSince
}

// Hold says whether to keep new frames from starting. Those that have started go on.
func (s *Sender) Hold(held bool) {
	s.held = held
	s.scheduler.releaseHeld()
}

// SuitsJumbo reports whether no frame has a tolerance or a latency. One that has is spoilt by losing so much at once.
func (s *Sender) SuitsJumbo() bool { return s.fine == 0 }

// TakeUrgent reports whether a frame has come, since the last call, with none ahead of it in its queue.
func (s *Sender) TakeUrgent() bool {
	urgent := s.urgent
	s.urgent = false
	return urgent
}

// Add queues a frame that has begun, or that another sender has given up.
func (s *Sender) Add(now time.Duration, f *Frame) {
	f.sender, f.flow, f.stage, f.granted = s, s.scheduler.queueFor(f), blocked, false
	f.rewind()
	s.followTarget(now, len(f.data))
	s.target.count(f, 1)
	s.all.PushBack(&f.allLink, f)
	f.unhurried, s.addedAt = s.mayWait(now, f), now
	if s.loose == 0 {
		s.looseSince = now
	}
	s.count(f, 1)
	s.setTimer(f)
	if f.ordered {
		s.orders.Get(f.channel).join(f)
	}
	if f.latency > 0 {
		s.live.add(now, len(f.data))
	}
	s.scheduler.noteDemand(now, f)
	f.flow.blocked.PushBack(&f.flowLink, f)
	s.admit(f.flow)
	if f.noWait && !f.admitted {
		s.fail(now, f, Failure{Cause: CauseBufferFull})
	} else if f.latest {
		s.replaceQueued(now, f)
	}
	s.control.Wake()
}

func (s *Sender) count(f *Frame, sign int) {
	s.frames += sign
	if !f.unhurried {
		s.awaited += int32(sign)
	}
	if f.session == 0 {
		s.loose += int32(sign)
	}
	if f.timed() {
		s.timed += int32(sign)
	}
	if f.tolerant() || f.latency > 0 {
		s.fine += int32(sign)
	}
}

// admit lets blocked frames into a flow queue while it has room. One frame always fits, and so does a Latest one.
func (s *Sender) admit(q *flowQueue) {
	for f := q.blocked.Front(); f != nil; f = q.blocked.Front() {
		if q.frames > 0 && !f.latest && (q.frames >= s.shared.MaxFrames/2 || len(f.data) > s.shared.SendBuffer-q.bytes) {
			return
		}
		s.urgent = s.urgent || q.frames == 0
		q.frames++
		q.bytes += len(f.data)
		q.waiting += len(f.data)
		f.stage = queued
		q.queued.PushBack(&f.flowLink, f)
		s.scheduler.activate(q)
		if !f.admitted {
			f.admitted = true
			f.Owner.Admitted()
		}
	}
}

// remove takes f out of the session.
func (s *Sender) remove(f *Frame) {
	q := f.flow
	f.allLink.Leave()
	f.flowLink.Leave()
	f.repairLink.Leave()
	s.timers.Stop(&f.timer)
	s.count(f, -1)
	s.scheduler.endRush(f)
	f.latestLink.Leave()
	if f.ordered {
		floor, announce := f.order.leave(f)
		if announce && !s.draining {
			s.control.Push(wire.Control{Kind: wire.KindFloor, Floor: floor, Channel: f.channel})
		}
	}
	if f.stage > queued {
		s.started.remove(f)
		q.started--
		s.scheduler.releaseHeld()
	} else {
		s.target.count(f, -1)
	}
	if f.stage == queued {
		q.waiting -= len(f.data)
	}
	if f.stage > blocked {
		q.frames--
		q.bytes -= len(f.data)
	}
	f.sender, f.flow, f.order = nil, nil, nil
	if !s.draining {
		s.admit(q)
	}
	s.scheduler.dropIfUnused(q)
}

// abandon fails f, and has the receiver drop what it has of it.
func (s *Sender) abandon(now time.Duration, f *Frame, why Failure) {
	if f.stage > queued {
		s.control.Push(wire.Control{Kind: wire.KindCancel, Frame: f.id})
	}
	s.fail(now, f, why)
	s.control.Wake()
}

// fail settles f as failed, unless it is known to have been delivered.
func (s *Sender) fail(now time.Duration, f *Frame, why Failure) {
	if f.delivered {
		s.succeed(now, f)
		return
	}
	s.counts.FramesFailed++
	switch why.Cause {
	case CauseTooSlow:
		s.counts.FramesTooSlow++
		s.target.noteRelief(now, f)
	case CauseReplaced:
		s.counts.FramesReplaced++
		s.target.noteRelief(now, f)
	}
	s.remove(f)
	f.Outcome = Outcome{Failure: why, Maybe: f.exposed()}
	if f.exposed() {
		f.Outcome.Receipt.Session = s.session
	}
	s.shared.settle(now, f)
}

func (s *Sender) succeed(now time.Duration, f *Frame) {
	receipt := &f.Outcome.Receipt
	receipt.Session = s.session
	if runs := f.holes.Runs(); runs > 0 {
		receipt.Holes = make([]tolerance.Range, 0, runs)
		for start, end := range f.holes.Within(0, len(f.data)) {
			receipt.Holes = append(receipt.Holes, tolerance.Range{Start: start, End: end})
			if f.shedder != nil {
				receipt.Shed += f.shedder.leftOut.Count(start, end)
			}
		}
	}
	if load := f.flow.load; load != nil {
		load.deliveredAt = now
	}
	s.counts.BytesShed += int64(receipt.Shed)
	s.counts.Sent.Count(len(f.data), receipt.Recovered, receipt.Lost)
	s.remove(f)
	s.shared.settle(now, f)
}

// Trim frees the working memory of a sender that has no frames. Spans from Fill may not be used afterwards.
func (s *Sender) Trim() {
	s.scheduler, s.started, s.timers = scheduler{}, frameIndex{}, timer.Heap[Frame]{}
	s.inFlight.Clear()
	s.orders.Trim()
}

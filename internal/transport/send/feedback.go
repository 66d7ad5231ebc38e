package send

import (
	"time"

	"github.com/vrp/vrp/internal/container/ring"
	"github.com/vrp/vrp/internal/container/timer"
	"github.com/vrp/vrp/internal/transport/wiresize"
	"github.com/vrp/vrp/wire"
)

// SentOnce reports whether the fragments that Fill has just added are all of frames sent once.
func (s *Sender) SentOnce(fragments ring.Span) bool {
	for i := fragments.Start; i != fragments.End; i++ {
		if !s.inFlight.At(i).once {
			return false
		}
	}
	return true
}

// OnAcked forgets the fragments of a packet that has arrived. Only a receipt ends a frame.
func (s *Sender) OnAcked(fragments ring.Span) {
	for i := fragments.Start; i != fragments.End; i++ {
		arrived := s.inFlight.Take(i)
		if arrived.once {
			s.onceInFlight--
		}
		s.stopAwaiting(arrived)
	}
}

// OnLost has those fragments of a lost packet sent again that must arrive, and reports whether there were any.
func (s *Sender) OnLost(now time.Duration, fragments ring.Span) (resent bool) {
	return s.onLost(now, fragments, false)
}

// OnStuck is OnLost for a packet that may only be late. All its data goes again, or the end marker
// could overtake it on another path, and have it forgiven.
func (s *Sender) OnStuck(now time.Duration, fragments ring.Span) (resent bool) {
	return s.onLost(now, fragments, true)
}

func (s *Sender) onLost(now time.Duration, fragments ring.Span, stuck bool) (resent bool) {
	for i := fragments.Start; i != fragments.End; i++ {
		lost := *s.inFlight.Take(i)
		resent = s.onFragmentLost(now, lost, stuck) || resent
		s.stopAwaiting(&lost)
	}
	return resent
}

// onFragmentLost leaves it to the receiver to say whether a tolerant frame needs the bytes. It goes
// ahead only where the answer is certain: reliable frames, terms, critical bytes, bytes already asked
// for, and any that can still arrive within the frame's latency.
func (s *Sender) onFragmentLost(now time.Duration, lost sentFragment, stuck bool) (resent bool) {
	f := s.started.find(lost.frame)
	if lost.once {
		s.onOnceLost(now, lost, f)
		return true
	}
	if f == nil || f.delivered || f.granted != lost.granted {
		return false
	}
	f.trail.lostOn = lost.path
	switch {
	case lost.kind == askMarker:
		f.stage = asking
	case f.stage != sending:
		return false
	case lost.kind == endMarker || len(f.data)+len(f.terms) == 0:
		f.endDue = true
	case stuck && lost.kind != parityShard:
		f.trail.evacuated = true
		f.cutter.Resend(lost.bytes)
	case f.parity != nil && lost.kind != repair:
		s.onShardLost(now, f, lost)
	case lost.kind == parityShard:
		return false
	case lost.kind == repair || !f.tolerant():
		s.doubleIfLastChance(now, f, lost.bytes)
		f.cutter.Resend(lost.bytes)
	case f.graceLeft(now) >= 0 || lost.bytes.Start < 0 || f.limits.TouchesCritical(lost.bytes):
		s.doubleIfLastChance(now, f, lost.bytes)
		f.cutter.Request(lost.bytes)
	default:
		return false
	}
	s.queueRepairs(f)
	return true
}

// onOnceLost closes a frame that can no longer come whole, or the receiver would keep the rest, or the gap in its
// frame numbers, for good. F is nil if all of it has gone.
func (s *Sender) onOnceLost(now time.Duration, lost sentFragment, f *Frame) {
	s.onceInFlight--
	if f != nil && (f.stage != sending || f.granted != lost.granted) {
		return // the receiver had no room for that attempt, and the frame is to start again
	}
	s.control.Push(wire.Control{Kind: wire.KindCancel, Frame: lost.frame})
	if f != nil {
		s.remove(f)
		s.shared.settle(now, f)
	}
}

// OnControl takes the receiver's word on frames of ours: a Request, Hole, Delivered, Wait, Go or Refuse.
func (s *Sender) OnControl(now time.Duration, n *wire.Control) {
	for id := n.Frame; id <= n.Frame+uint64(n.More); id++ {
		switch f := s.started.find(id); {
		case f != nil:
			s.applyControl(now, f, n)
		case s.sentOnce && id < s.nextID && (n.Kind == wire.KindWait || n.Kind == wire.KindGo) && !s.control.Crowded(s.shared.MaxFrames):
			s.control.Push(wire.Control{Kind: wire.KindCancel, Frame: id}) // it found no room, and will not come again
		}
	}
}

func (s *Sender) applyControl(now time.Duration, f *Frame, n *wire.Control) {
	switch n.Kind {
	case wire.KindRequest:
		if f.stage == sending && !f.delivered {
			f.cutter.Request(n.Range)
			s.queueRepairs(f)
		}
	case wire.KindHole:
		if f.holes.Runs() < wiresize.MaxGaps(len(f.data)) {
			f.holes.Add(n.Range.Start, min(n.Range.End, len(f.data)))
		}
	case wire.KindDelivered:
		f.delivered = true
		f.Outcome.Receipt.Lost = min(n.Lost, len(f.data))
		f.Outcome.Receipt.Recovered = min(n.Recovered, len(f.data)-f.Outcome.Receipt.Lost)
	case wire.KindWait:
		if !f.granted && f.stage == sending {
			f.stage, f.flow.askFirst = waiting, true
			f.flowLink.Leave()
			f.rewind()
		}
	case wire.KindGo:
		if !f.granted {
			f.stage, f.granted, f.flow.askFirst = sending, true, n.Waited
			f.rewind()
			f.flow.granted.PushBack(&f.flowLink, f)
			s.scheduler.activate(f.flow)
		}
	case wire.KindRefuse:
		f.exposedAt = timer.Never
		if n.Reason == wire.ReasonReplaced {
			s.fail(now, f, Failure{Cause: CauseReplaced})
			return
		}
		s.fail(now, f, Failure{Cause: CauseRefused, Reason: n.Reason, Limit: n.Limit, Channel: f.channel})
		return
	}
	if f.delivered && f.holes.Size() >= f.Outcome.Receipt.Lost {
		s.replaceStarted(now, f)
		s.succeed(now, f)
	}
}

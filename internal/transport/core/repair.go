package core

import (
	"time"

	"github.com/vrp/vrp/wire"
)

// pieceLost sends a lost piece again if it has to arrive, and reports whether it does.
//
// Whether a tolerant frame needs a packet is for the receiver to say. The sender goes ahead only
// where the answer is certain: reliable frames, terms, critical bytes, bytes already asked for,
// and any that can still arrive within the frame's latency.
func (s *session) pieceLost(now time.Duration, p *sentPiece) bool {
	f := s.out.started.find(p.frame)
	if f == nil || p.purpose == spent || f.delivered || f.granted != p.granted {
		return false
	}
	switch {
	case p.purpose == askMarker:
		f.stage = asking
	case f.stage != sending:
		return false
	case p.purpose == endMarker || len(f.data)+len(f.terms) == 0:
		f.endDue = true
	case f.shield != nil && p.purpose != repairCopy:
		s.shieldHit(now, f, p)
	case p.purpose == parityCopy:
		return false
	case p.purpose == repairCopy || !f.tolerant():
		s.repairInTime(now, f, p.bytes)
		f.cutter.Resend(p.bytes)
	case s.repairInTime(now, f, p.bytes) || p.bytes.Start < 0 || f.limits.TouchesCritical(p.bytes):
		f.cutter.Request(p.bytes)
	default:
		return false
	}
	s.queueRepairs(f)
	return true
}

// onNotice takes the receiver's word on frames of ours.
func (s *session) onNotice(now time.Duration, n *wire.Notice) {
	for id := n.Frame; id <= n.Frame+uint64(n.More); id++ {
		if f := s.out.started.find(id); f != nil {
			s.applyNotice(now, f, n)
		}
	}
}

func (s *session) applyNotice(now time.Duration, f *Outgoing, n *wire.Notice) {
	switch n.Kind {
	case wire.KindRequest:
		if f.stage == sending && !f.delivered {
			f.cutter.Request(n.Range)
			s.queueRepairs(f)
		}
	case wire.KindHole:
		if f.holes.Runs() < maxGaps(len(f.data)) {
			f.holes.Add(n.Range.Start, min(n.Range.End, len(f.data)))
		}
	case wire.KindDelivered:
		f.delivered = true
		f.Outcome.Receipt.Lost = min(n.Lost, len(f.data))
		f.Outcome.Receipt.Recovered = min(n.Recovered, len(f.data)-f.Outcome.Receipt.Lost)
	case wire.KindWait:
		if !f.granted && f.stage == sending {
			f.stage, f.lane.askFirst = waiting, true
			f.queueLink.leave()
			f.rewind()
		}
	case wire.KindGo:
		if !f.granted {
			f.stage, f.granted, f.lane.askFirst = sending, true, n.Waited
			f.rewind()
			f.lane.granted.pushBack(&f.queueLink, f)
			s.activate(f.lane)
		}
	case wire.KindRefuse:
		f.exposedAt = Never
		s.fail(now, f, Outcome{Cause: CauseRefused, Reason: n.Reason, Limit: n.Limit})
	}
	if f.delivered && f.holes.Size() >= f.Outcome.Receipt.Lost {
		s.succeed(now, f)
	}
}

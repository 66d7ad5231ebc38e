package core

import (
	"math"
	"time"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/wire"
)

// A Delivery is a frame for the application, with its share of the budget.
type Delivery struct {
	Message *frame.Message
	Ticket  Ticket
}

func (s *session) deliver(now time.Duration, f *incoming) {
	channel, order, sequence := f.account.key.channel, f.order, f.terms.Sequence
	switch {
	case !s.core.channelOpen(channel):
		s.refuse(f, wire.ReasonChannel, int(channel))
		return
	case order != nil && !order.awaits(sequence): // its sender gave it up, and later ones have gone ahead
		s.refuse(f, wire.ReasonExpired, 0)
		return
	}
	f.allocate()
	m := f.data.Finish()
	m.From, m.Channel = s.addr, channel
	s.issueReceipt(now, f.id, m, f.recovered)
	if d := (Delivery{m, s.closeFrame(f)}); order == nil {
		s.core.handOver(d)
	} else {
		s.handOverInOrder(order, heldFrame{sequence, d})
	}
}

// deliverWhole is the short way for a plain frame that came in one piece, as most messages do:
// there is nothing to assemble, judge or wait for. It reports whether p was such a frame, and fitted.
func (s *session) deliverWhole(now time.Duration, p *wire.Piece) bool {
	c := s.core
	if p.TermsSize > 0 || len(p.Payload) < p.Size || p.Ask || p.Repair || s.state != established || c.config.Allocate != nil {
		return false
	}
	ticket := Ticket{c.budget.open(s.peer, p.Channel), cost(p.Size, 0)}
	if a := ticket.account; a.waiting.front() != nil || !c.fits(a, ticket.bytes) {
		a.frames--
		return false
	}
	c.budget.charge(ticket.account, ticket.bytes)
	m := c.pool.Copy(p.Payload)
	m.From, m.Channel = s.addr, p.Channel
	s.in.progressed = true
	s.issueReceipt(now, p.Frame, m, 0)
	c.handOver(Delivery{m, ticket})
	return true
}

// issueReceipt tells the sender how its frame arrived.
func (s *session) issueReceipt(now time.Duration, id uint64, m *frame.Message, recovered int) {
	lost := 0
	for _, hole := range m.Holes {
		lost += hole.Len()
		s.notify(wire.Notice{Kind: wire.KindHole, Frame: id, Range: hole})
	}
	if !s.extendReceipt(id, lost, recovered) {
		s.notify(wire.Notice{Kind: wire.KindDelivered, Frame: id, Lost: lost, Recovered: recovered})
	}
	s.peer.counts.Received.add(len(m.Data), recovered, lost)
	s.in.delivered = true
	s.claimAddress(now)
}

// extendReceipt has the last unsent notice cover one more frame, if it says the same of those before.
func (s *session) extendReceipt(id uint64, lost, recovered int) bool {
	if s.notices.Len() == 0 {
		return false
	}
	n := s.notices.At(s.notices.Tail() - 1)
	fits := n.Kind == wire.KindDelivered && n.Frame+uint64(n.More)+1 == id && n.More < math.MaxUint8 &&
		n.Lost == lost && n.Recovered == recovered
	if fits {
		n.More++
	}
	return fits
}

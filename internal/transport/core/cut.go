package core

import (
	"time"

	"github.com/vrp/vrp/internal/transport/wiresize"
	"github.com/vrp/vrp/tolerance"
	"github.com/vrp/vrp/wire"
)

const (
	// leastCut is the smallest piece worth cutting off to fill a packet.
	leastCut = 64
	// maxRepeatedTerms is the size up to which an end marker repeats the terms, so that losing the
	// first packet of a frame need not cost a round trip.
	maxRepeatedTerms = 128
)

// A sentPiece remembers what a packet carried of a frame.
type sentPiece struct {
	frame   uint64
	bytes   tolerance.Range
	purpose purpose
	granted bool
}

type purpose uint8

const (
	spent purpose = iota // it has been dealt with
	firstCopy
	repairCopy
	endMarker
	askMarker
	parityCopy
)

// fit says what became of an attempt to add a piece to a packet.
type fit uint8

const (
	fitted  fit = iota
	noRoom      // nothing was added
	closing     // the piece runs to the end of the packet, so nothing may follow
)

// appendPieces fills packet with pieces of frames, and reports whether padding may follow them.
func (s *session) appendPieces(now time.Duration, packet []byte) (_ []byte, open bool) {
	result := fitted
	for f := s.nextFrame(); f != nil && result == fitted; f = s.nextFrame() {
		before := len(packet)
		packet, result = s.appendPiece(now, packet, f)
		f.lane.credit -= len(packet) - before
	}
	return packet, result != closing
}

func (s *session) appendPiece(now time.Duration, packet []byte, f *Outgoing) ([]byte, fit) {
	if f.stage == queued {
		s.plan(now, f)
	}
	next, purpose := f.peek()
	piece := wire.Piece{
		Frame: f.id, Size: len(f.data), TermsSize: len(f.terms), Channel: f.channel, Ordered: f.ordered, Offset: next.Start,
		Granted: f.granted, Repair: purpose == repairCopy, End: purpose == endMarker, Ask: purpose == askMarker,
	}
	if f.stage == queued {
		piece.Frame = s.out.nextID
	}
	if purpose == parityCopy {
		return s.appendParity(now, packet, f, &piece)
	}
	isShard := purpose == firstCopy && f.shield != nil
	if isShard {
		next.End = f.shardAround(next.Start).End
	}
	room := cap(packet) - len(packet) - piece.HeaderSize()
	if next.Len() > room {
		// What would fit the next packet whole is not cut in two, which would double its risk.
		whole := next.Len() <= cap(packet)-s.overhead-piece.HeaderSize() && len(packet) > s.overhead
		if room < leastCut || purpose >= endMarker || whole && (isShard || room < cap(packet)*3/4) {
			return packet, noRoom
		}
	}
	if f.stage == queued {
		s.start(f)
	}
	if purpose < endMarker {
		next = f.cutter.Cut(min(room, next.Len()))
	}
	if purpose == repairCopy && f.twice.Remove(next.Start, next.End) > 0 {
		f.cutter.Resend(next)
	}
	// An end marker is of use only in a packet of its own, which may arrive when the tail does not.
	finished := purpose == firstCopy && next.End == len(f.data)
	marked := finished && f.tolerant() && next.Start > -len(f.terms)
	piece.Last = marked || isShard || purpose == repairCopy && f.grace > 0 || next.Len()+wiresize.MaxLength > room
	packet = f.appendBytes(piece.AppendHeader(packet, next.Len()), next)

	s.ledger.pieces.Push(sentPiece{f.id, next, purpose, f.granted})
	s.firstDataAt = min(s.firstDataAt, now)
	if f.cutter.Unsent().Len() == 0 && purpose != askMarker {
		f.exposedAt = min(f.exposedAt, now)
	}
	switch {
	case finished:
		f.endDue = marked
		f.queueLink.leave()
	case purpose == endMarker:
		f.endDue = false
	case purpose == askMarker:
		f.stage = waiting
		f.queueLink.leave()
	}
	s.queueRepairs(f)
	if piece.Last {
		return packet, closing
	}
	return packet, fitted
}

// peek returns what f has to send next, and why.
func (f *Outgoing) peek() (tolerance.Range, purpose) {
	if f.stage == asking || f.stage == queued && f.lane.askFirst {
		return tolerance.Range{}, askMarker
	}
	next, repair := f.cutter.Peek()
	switch {
	case repair:
		return next, repairCopy
	case next.Len() == 0 && f.shield.due():
		return next, parityCopy
	case f.endDue && len(f.terms) <= maxRepeatedTerms:
		return tolerance.Range{Start: -len(f.terms)}, endMarker
	case f.endDue:
		return tolerance.Range{}, endMarker
	}
	return next, firstCopy
}

func (f *Outgoing) appendBytes(packet []byte, r tolerance.Range) []byte {
	if r.Start < 0 {
		packet = append(packet, f.terms[len(f.terms)+r.Start:len(f.terms)+min(r.End, 0)]...)
	}
	return append(packet, f.data[max(r.Start, 0):max(r.End, 0)]...)
}

func (s *session) start(f *Outgoing) {
	f.id, f.stage = s.out.nextID, sending
	s.out.nextID++
	f.lane.started++
	s.out.started.add(f)
}

// queueRepairs keeps f on its lane's list of repairs exactly while it has some to send.
func (s *session) queueRepairs(f *Outgoing) {
	if next, repair := f.cutter.Peek(); repair || f.endDue || f.stage == asking || next.Len() == 0 && f.shield.due() {
		f.lane.repairs.pushBack(&f.repairLink, f)
		s.activate(f.lane)
	} else {
		f.repairLink.leave()
	}
}

package send

import (
	"time"

	"github.com/vrp/vrp/internal/container/ring"
	"github.com/vrp/vrp/internal/transport/uplink"
	"github.com/vrp/vrp/internal/transport/wiresize"
	"github.com/vrp/vrp/tolerance"
	"github.com/vrp/vrp/wire"
)

const (
	// MinFragment is the least that is worth cutting off a frame to fill a packet.
	MinFragment = 64
	// maxRepeatedTerms is the size up to which an end marker repeats the terms, so that losing the
	// first packet of a frame need not cost a round trip.
	maxRepeatedTerms = 128
)

// A sentFragment remembers what a packet carried of a frame.
type sentFragment struct {
	frame   uint64
	bytes   tolerance.Range
	kind    fragmentKind
	granted bool
	once    bool
	path    uint8
	awaited bool // it counts in its frame's trail
}

type fragmentKind uint8

const (
	original fragmentKind = iota
	repair
	parityShard
	endMarker
	askMarker
)

// cuttable reports whether such a fragment may be shortened to fit.
func (k fragmentKind) cuttable() bool { return k == original || k == repair }

// A packet is one that is being filled, up to the capacity of bytes.
type packet struct {
	bytes      []byte
	headerSize int
	full       bool // the next fragment does not fit
	closed     bool // the last one runs to the end, so nothing may follow
}

func (p *packet) room() int     { return cap(p.bytes) - len(p.bytes) }
func (p *packet) isEmpty() bool { return len(p.bytes) == p.headerSize }

// worthCutting reports whether to cut a run of length bytes that does not fit behind overhead.
// What would fit the next packet whole is seldom cut in two, which doubles its risk, and a shard never.
func (p *packet) worthCutting(length, overhead int, isShard bool) bool {
	room := p.room() - overhead
	fitsNext := length <= cap(p.bytes)-p.headerSize-overhead && !p.isEmpty()
	return room >= MinFragment && (!fitsNext || !isShard && room >= cap(p.bytes)*3/4)
}

// HasData reports whether Fill would find a fragment to send.
func (s *Sender) HasData() bool { return s.next() != nil }

// Need says what the next fragment is, of which there must be one.
func (s *Sender) Need() uplink.Need {
	const little = 16 << 10
	switch f := s.next(); {
	case f.lifetime > 0 || f.latest || f.once:
		return uplink.Live
	case f.latency > 0 || f.flow.bytes <= little || f.flow.earlyLink.Linked(): // a small message may wait behind that
		return uplink.Brief
	}
	return uplink.Bulk
}

// room returns how many more frames may start.
func (s *Sender) room() int {
	if s.held {
		return 0
	}
	return s.shared.MaxFrames - s.started.count
}

func (s *Sender) next() *Frame {
	f := s.scheduler.next(s.room())
	if f != nil && !s.suitsPath(f) {
		return nil
	}
	return f
}

// Fill adds fragments to a packet that starts with headerSize bytes of header, up to its capacity.
// The span is for OnAcked or OnLost. Closed says that nothing may follow, not even padding.
func (s *Sender) Fill(now time.Duration, bytes []byte, headerSize int) (_ []byte, _ ring.Span, closed bool) {
	p, start := packet{bytes: bytes, headerSize: headerSize}, s.inFlight.Next()
	for !p.full && !p.closed {
		f := s.next()
		if f == nil {
			break
		}
		if f.stage == queued && f.lifetime > 0 && !s.fit(now, f) {
			continue
		}
		before := len(p.bytes)
		s.appendFragment(now, &p, f)
		s.scheduler.charge(f, len(p.bytes)-before)
		if f.once && f.exposed() {
			s.remove(f)
			s.shared.settle(now, f)
		}
	}
	return p.bytes, ring.Span{Start: start, End: s.inFlight.Next()}, p.closed
}

// Midway returns the frame whose turn it is, if all that it has to send next is more than size new bytes of data.
// The session must have one path.
func (s *Sender) Midway(size int) *Frame {
	f := s.scheduler.next(s.room())
	if f == nil || f.stage != sending || f.repairLink.Linked() || f.parity != nil || f.shedder != nil || f.once {
		return nil
	}
	if unsent := f.cutter.Unsent(); unsent.Start < 0 || unsent.Len() <= size+f.dispensable() {
		return nil
	}
	return f
}

// Continue is Fill for the frame from Midway, and a packet of that size which has only its header.
func (s *Sender) Continue(f *Frame, packet []byte) ([]byte, ring.Span) {
	var fragment wire.Fragment
	f.describe(&fragment, f.cutter.Unsent().Start)
	fragment.Last = true
	s.scheduler.charge(f, cap(packet)-len(packet))
	packet = fragment.AppendHeader(packet, 0)
	run, start := f.cutter.Cut(cap(packet)-len(packet)), s.inFlight.Next()
	s.remember(f, run, original)
	return append(packet, f.data[run.Start:run.End]...), ring.Span{Start: start, End: start + 1}
}

// describe fills in what every fragment of f says.
func (f *Frame) describe(p *wire.Fragment, offset int) {
	p.Frame, p.Size, p.TermsSize, p.Offset = f.id, len(f.data), len(f.terms), offset
	p.Channel, p.Ordered, p.Granted = f.channel, f.ordered, f.granted
}

func (s *Sender) appendFragment(now time.Duration, p *packet, f *Frame) {
	if f.stage == queued {
		f.id = s.nextID
		s.planTerms(now, f)
	}
	if f.stage > queued && !s.changePath(f) {
		return
	}
	run, kind := f.peek()
	var fragment wire.Fragment
	f.describe(&fragment, run.Start)
	fragment.Repair, fragment.End, fragment.Ask = kind == repair, kind == endMarker, kind == askMarker
	if kind == parityShard {
		s.appendParity(now, p, f, &fragment)
		return
	}
	isShard := kind == original && f.parity != nil
	if isShard {
		run.End = min(f.parity.ShardEnd(run.Start+len(f.terms))-len(f.terms), len(f.data))
	}
	overhead, rest := fragment.HeaderSize(), run.Len()
	if kind == original && f.shedder != nil {
		run.End = min(run.End, f.shedder.keepUntil)
	}
	tellsShed := f.shed() > 0 && (kind == endMarker || kind == original && run.End == len(f.data))
	if tellsShed {
		overhead += wiresize.MaxShed
	}
	room := p.room() - overhead
	if run.Len() > room && (!kind.cuttable() || !p.worthCutting(rest, overhead, isShard)) {
		p.full = true
		return
	}
	if f.stage == queued {
		s.start(f)
	}
	if kind.cuttable() {
		run = f.cutter.Cut(min(room, run.Len()))
	}
	f.onSent(now, run, kind)
	// A fragment ends its packet if it fills it, or if what follows it should not share its fate: the
	// end marker after the last byte, the next shard, or the second copy of a repair.
	p.closed = run.Len()+wiresize.MaxLength > room || kind == original && (f.endDue || isShard) || kind == repair && f.grace > 0
	fragment.Last = p.closed
	if kind == original && f.endDue && !f.trail.spread && f.parity == nil {
		fragment.End = true // in case the marker is lost
	}
	if tellsShed && f.unsent() == 0 {
		p.bytes = wire.Shed{Frame: f.id, Bytes: f.shed()}.Append(p.bytes)
	}
	p.bytes = f.appendBytes(fragment.AppendHeader(p.bytes, run.Len()), run)
	s.remember(f, run, kind)
	if kind == original && f.shedder != nil {
		f.shedder.advance(&f.cutter, &f.limits)
		f.noteExposure(now)
	}
	s.queueRepairs(f)
}

// remember keeps a fragment that has been put in a packet, until that packet's fate is known.
func (s *Sender) remember(f *Frame, run tolerance.Range, kind fragmentKind) {
	sent := s.inFlight.Extend()
	sent.frame, sent.bytes, sent.kind, sent.granted = f.id, run, kind, f.granted
	sent.path, sent.once, sent.awaited = s.paths.Current(), f.once && kind == original, false
	if sent.once {
		s.onceInFlight++
		s.sentOnce = true
	}
	f.trail.add(sent, f.tolerant())
	if load := f.flow.load; load != nil && kind == original {
		load.sent += run.Len()
	}
}

// start gives f its number for good.
func (s *Sender) start(f *Frame) {
	f.stage = sending
	s.nextID++
	s.target.count(f, -1)
	f.flow.started++
	f.flow.waiting -= len(f.data)
	s.started.add(f)
}

// peek returns what f has to send next.
func (f *Frame) peek() (tolerance.Range, fragmentKind) {
	if f.stage == asking || f.stage == queued && f.flow.askFirst {
		return tolerance.Range{}, askMarker
	}
	run, isRepair := f.cutter.Peek()
	switch {
	case isRepair:
		return run, repair
	case run.Len() == 0 && f.parity != nil && f.parity.Due():
		return run, parityShard
	case f.trail.holdsEnd():
	case f.endDue && len(f.terms) <= maxRepeatedTerms:
		return tolerance.Range{Start: -len(f.terms)}, endMarker
	case f.endDue:
		return tolerance.Range{}, endMarker
	}
	return run, original
}

// onSent moves f on, once run has been cut.
func (f *Frame) onSent(now time.Duration, run tolerance.Range, kind fragmentKind) {
	switch {
	case kind == askMarker:
		f.stage = waiting
		f.flowLink.Leave()
		return
	case kind == endMarker:
		f.endDue = false
	case kind == repair && f.twice.Remove(run.Start, run.End) > 0:
		f.cutter.Resend(run)
	case kind == original && run.End == len(f.data):
		// A lost tail leaves no gap for the receiver to see, unless it hears of the end some other way.
		f.endDue = f.tolerant() && run.Start > -len(f.terms)
		f.flowLink.Leave()
	}
	f.noteExposure(now)
}

// queueRepairs keeps f on its queue's list of repairs exactly while it has other than original bytes to send.
func (s *Sender) queueRepairs(f *Frame) {
	if _, kind := f.peek(); kind == original {
		f.repairLink.Leave()
		return
	}
	if first := f.flow.repairs.Front(); first != nil && f.granted && !first.granted { // see flowQueue.head
		f.flow.repairs.InsertBefore(&f.repairLink, f, &first.repairLink)
	}
	f.flow.repairs.PushBack(&f.repairLink, f)
	s.scheduler.activate(f.flow)
}

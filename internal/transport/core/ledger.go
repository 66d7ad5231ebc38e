package core

import (
	"time"

	"github.com/vrp/vrp/internal/container/ring"
	"github.com/vrp/vrp/sabulcore"
	"github.com/vrp/vrp/wire"
)

// ledger remembers what each packet carried, not its bytes, until its fate is known.
// A packet's number is its index in packets, and is never used twice.
type ledger struct {
	packets ring.Ring[sentPacket] // the oldest, if any, is in flight
	pieces  ring.Ring[sentPiece]
	notices ring.Ring[wire.Notice]

	inFlight, packetsInFlight int
	lastSentAt                time.Duration // of a packet that wants an answer, or the last timeout
	total                     int64         // bytes ever sent
	pauses                    uint32        // times that the sender ran out of things to send

	// The newest packet known to have arrived, and what its acknowledgement said.
	ackedEnd   uint64
	newest     sentPacket
	arrivedAt  uint32
	reordering time.Duration
	lostEnd    uint64 // follows the newest lost packet
	searched   uint64 // the cargo of the packets below this has been offered to probes
}

type sentPacket struct {
	sentAt time.Duration
	total  int64 // ledger.total after it
	// ackedFrom, less one, starts a run of acknowledged packets that reaches this one. Zero is none.
	ackedFrom uint64
	// Its pieces and notices are the so many before these indexes.
	piecesEnd, noticesEnd uint64
	pieces, notices       uint16
	size                  uint16
	inFlight              bool
	mtuProbe              bool
	pauses                uint32
}

func (l *ledger) nextNumber() uint64 { return l.packets.Tail() }

// A mark is the state of the ledger before a packet was filled.
type mark struct{ pieces, notices uint64 }

func (l *ledger) mark() mark { return mark{l.pieces.Tail(), l.notices.Tail()} }

// record enters a packet that carries everything pushed since from.
func (l *ledger) record(now time.Duration, from mark, size int, wantsAnswer, mtuProbe bool) {
	l.total += int64(size)
	to := l.mark()
	l.packets.Push(sentPacket{
		sentAt: now, total: l.total, size: uint16(size), inFlight: wantsAnswer, mtuProbe: mtuProbe, pauses: l.pauses,
		piecesEnd: to.pieces, pieces: uint16(to.pieces - from.pieces),
		noticesEnd: to.notices, notices: uint16(to.notices - from.notices),
	})
	if wantsAnswer {
		l.inFlight += size
		l.packetsInFlight++
		l.lastSentAt = now
	}
	l.dropSettled()
}

func (l *ledger) settle(p *sentPacket, tally *sabulcore.Tally) {
	p.inFlight = false
	l.inFlight -= int(p.size)
	l.packetsInFlight--
	tally.Packets++
	tally.Bytes += int(p.size)
}

func (l *ledger) oldest() *sentPacket { return l.packets.At(l.packets.Head()) }

func (l *ledger) dropSettled() {
	for l.packets.Len() > 0 && !l.oldest().inFlight {
		p := l.packets.Pop()
		for range p.pieces {
			l.pieces.Pop()
		}
		for range p.notices {
			l.notices.Pop()
		}
	}
}

// sample describes the arrival of p, the newest packet in ack.
func (l *ledger) sample(now time.Duration, p *sentPacket, ack *wire.Ack) sabulcore.Sample {
	s := sabulcore.Sample{SentAt: p.sentAt, Size: int(p.size), RTT: max(now-p.sentAt-ack.Delay, (now-p.sentAt)/16, 1)}
	s.Idle = l.ackedEnd == 0 || p.pauses != l.newest.pauses
	if l.ackedEnd > 0 {
		s.Bytes, s.SendSpan = int(min(p.total-l.newest.total, wire.MaxFrameSize)), p.sentAt-l.newest.sentAt
		s.ArrivalSpan = time.Duration(max(int32(ack.ArrivedAt-l.arrivedAt), 0)) * time.Microsecond
	}
	l.ackedEnd, l.newest, l.arrivedAt = ack.Spans[0].End, *p, ack.ArrivedAt
	return s
}

// clear writes off the packets in flight and frees the ledger's memory.
func (l *ledger) clear() {
	l.packets.Restart(l.packets.Tail())
	l.pieces.Restart(0)
	l.notices.Restart(0)
	l.inFlight, l.packetsInFlight = 0, 0
}

package core

import (
	"time"

	"github.com/vrp/vrp/internal/transport/parity"
	"github.com/vrp/vrp/internal/transport/wiresize"
	"github.com/vrp/vrp/tolerance"
	"github.com/vrp/vrp/wire"
)

const (
	// shardOverhead covers the longest piece header, with a parity record around it.
	shardOverhead = 26 + wiresize.MaxParityOverhead
	// liveShare is how much of the path frames and their parity together may take.
	liveShare = 0.9
)

// A shield is the parity of one outgoing frame. Each data shard travels in a packet of its own, so
// that one loss costs one shard; the parity follows the last.
type shield struct {
	size         int // of a shard
	shards       int
	data, parity int // shards in a block
	sent         int // parity shards
	coded        [][]byte

	lost []int // for each block
	// withheld are the lost pieces that parity should make good, and that are not resent meanwhile.
	withheld  []sentPiece
	givenUpAt time.Duration
}

// planParity gives f a shield if the path needs one and has room for it. It returns how long the
// receiver should wait for parity before it judges a gap, or zero.
func (s *session) planParity(now time.Duration, f *Outgoing, spare time.Duration) time.Duration {
	const laterTerms = 40 // plan has yet to add them
	size := s.mtu.size - wire.DataHeaderSize - s.tagSize() - shardOverhead
	shards := ceilDiv(f.fixedTerms+laterTerms+len(f.data), size)
	data := ceilDiv(shards, ceilDiv(shards, parity.MaxData))
	count := s.losses.Needed(data)
	if s.pace.Usable > 0 {
		// Lost packets use the path too, so it has room for more than gets through.
		room := liveShare*min(s.pace.Usable/max(1-s.losses.Loss(), 0.5), s.pace.Rate)/max(s.out.live.rate(now), 1) - 1
		count = int(min(float64(count), max(room*float64(data)+0.5, 0)))
	}
	if count == 0 {
		return 0
	}
	f.shield = &shield{size: size, data: data, parity: count, givenUpAt: Never}
	sending := time.Duration(float64(count*size*8) / max(s.pace.Rate, 1) * float64(time.Second))
	return max(min(2*sending+maxAckDelay, spare), time.Microsecond)
}

func ceilDiv(a, b int) int { return (a + b - 1) / b }

// fit shares total bytes evenly among the shards, which makes the parity as short as it can be.
func (p *shield) fit(total int) {
	if p != nil {
		p.size = ceilDiv(total, ceilDiv(total, p.size))
		p.shards = ceilDiv(total, p.size)
		p.data = min(p.data, p.shards)
		p.lost = make([]int, ceilDiv(p.shards, p.data))
	}
}

func (p *shield) due() bool { return p != nil && p.sent < len(p.lost)*p.parity }

// shardAround returns the offsets of the shard that holds offset.
func (f *Outgoing) shardAround(offset int) tolerance.Range {
	start := offset - (offset+len(f.terms))%f.shield.size
	return tolerance.Range{Start: start, End: min(start+f.shield.size, len(f.data))}
}

// appendParity adds f's next parity shard, as the last record of the packet.
func (s *session) appendParity(now time.Duration, packet []byte, f *Outgoing, piece *wire.Piece) ([]byte, fit) {
	p := f.shield
	record := wire.Parity{Data: p.data, Count: p.parity, Block: p.sent / p.parity, Index: p.sent % p.parity, Piece: *piece}
	record.Piece.Offset, record.Piece.Last = -len(f.terms), true
	fits := record.Piece.HeaderSize()+wiresize.MaxParityOverhead+p.size <= cap(packet)-len(packet)
	if !fits && len(packet) > s.overhead {
		return packet, noRoom
	}
	if !fits || record.Index == 0 && f.encode(&s.core.coder, record.Block) != nil {
		s.dropShield(now, f) // packets have shrunk
		return packet, fitted
	}
	record.Piece.Payload = p.coded[record.Index]
	start := record.Block*p.data*p.size - len(f.terms)
	s.ledger.pieces.Push(sentPiece{f.id, tolerance.Range{Start: start, End: start}, parityCopy, f.granted})
	s.peer.counts.ParityBytes += int64(p.size)
	if p.sent++; !p.due() {
		// In case the receiver could not keep the parity, which it has no way to say.
		p.coded, p.givenUpAt = nil, now+2*s.retryAfter()
		s.setTimer(f)
	}
	s.queueRepairs(f)
	return record.Append(packet), closing
}

func (f *Outgoing) encode(coder *parity.Coder, block int) error {
	p := f.shield
	data := min(p.data, p.shards-block*p.data)
	shards, memory := make([][]byte, data+p.parity), make([]byte, p.parity*p.size)
	for i := range data {
		r := f.shardAround((block*p.data+i)*p.size - len(f.terms))
		if r.Start >= 0 && r.Len() == p.size {
			shards[i] = f.data[r.Start:r.End]
		} else {
			shards[i] = f.appendBytes(make([]byte, 0, p.size), r)[:p.size]
		}
	}
	for i := range p.parity {
		shards[data+i] = memory[i*p.size : (i+1)*p.size]
	}
	p.coded = shards[data:]
	return coder.Encode(shards, data)
}

// shieldHit counts a lost shard, and falls back on repair once a block has lost more than it can bear.
func (s *session) shieldHit(now time.Duration, f *Outgoing, lost *sentPiece) {
	p := f.shield
	if lost.purpose == firstCopy {
		p.withheld = append(p.withheld, *lost)
	}
	block := (lost.bytes.Start + len(f.terms)) / p.size / p.data
	if p.lost[block]++; p.lost[block] > p.parity {
		s.dropShield(now, f)
	}
}

func (s *session) dropShield(now time.Duration, f *Outgoing) {
	withheld := f.shield.withheld
	f.shield = nil
	s.setTimer(f)
	for i := range withheld {
		s.pieceLost(now, &withheld[i])
	}
	s.queueRepairs(f)
}

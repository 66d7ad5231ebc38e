package send

import (
	"time"

	"github.com/vrp/vrp/internal/container/timer"
	"github.com/vrp/vrp/internal/transport/fec"
	"github.com/vrp/vrp/internal/transport/path"
	"github.com/vrp/vrp/internal/transport/wiresize"
	"github.com/vrp/vrp/tolerance"
	"github.com/vrp/vrp/wire"
)

// shardOverhead covers the longest fragment header, with a parity record around it.
const shardOverhead = 26 + wiresize.MaxParityOverhead

// protection is the parity of one frame, and the repairs that are held back for its sake.
type protection struct {
	*fec.Encoder
	withheld  []sentFragment // lost, and left for parity to make good
	givenUpAt time.Duration
}

// planParity gives f parity if the path needs it and has room for it. It returns how long the
// receiver should wait for parity before it judges a gap, or zero.
func (s *Sender) planParity(now time.Duration, f *Frame, spare time.Duration, c *path.Conditions) time.Duration {
	const laterTerms = 52 // planTerms has yet to add them
	shardSize := c.PacketSize - s.shared.PacketOverhead - shardOverhead
	encoder, wanted := fec.NewEncoder(f.fixedTerms+laterTerms+len(f.data), shardSize, c, s.live.rate(now))
	// One run of losses may never come again, so its parity gets only the room that the encoder leaves.
	s.target.noteParity(f, wanted*min(max(c.Losses.Runs-1, 0)/3, 1))
	if encoder == nil {
		return 0
	}
	f.parity = &protection{Encoder: encoder, givenUpAt: timer.Never}
	sending := time.Duration(float64(encoder.BlockParityBytes()*8) / max(c.Rate, 1) * float64(time.Second))
	return max(min(2*sending+path.MaxAckDelay, spare), time.Microsecond)
}

// appendParity adds f's next parity shard, as the last record of the packet.
func (s *Sender) appendParity(now time.Duration, p *packet, f *Frame, fragment *wire.Fragment) {
	record := wire.Parity{Fragment: *fragment}
	record.Fragment.Offset, record.Fragment.Last = -len(f.terms), true
	if record.Fragment.HeaderSize()+wiresize.MaxParityOverhead+f.parity.ShardSize() > p.room() {
		p.full = !p.isEmpty()
		if p.isEmpty() {
			s.dropParity(now, f) // packets have shrunk
		}
		return
	}
	position, err := f.parity.Next(s.shared.Coder, f.terms, f.data, &record)
	if err != nil {
		s.dropParity(now, f)
		return
	}
	p.bytes, p.closed = record.Append(p.bytes), true
	offset := position - len(f.terms)
	s.remember(f, tolerance.Range{Start: offset, End: offset}, parityShard)
	s.counts.ParityBytes += int64(f.parity.ShardSize())
	if !f.parity.Due() {
		// In case the receiver could not keep the parity, which it has no way to say.
		f.parity.givenUpAt = now + 2*s.paths.Conditions().ProbeTimeout
		s.setTimer(f)
	}
	s.queueRepairs(f)
}

// onShardLost falls back on repair once a block has lost more than its parity can make good.
func (s *Sender) onShardLost(now time.Duration, f *Frame, lost sentFragment) {
	if lost.kind == original {
		f.parity.withheld = append(f.parity.withheld, lost)
	}
	beyondRepair := f.parity.OnLost(lost.bytes.Start + len(f.terms))
	if beyondRepair {
		s.dropParity(now, f)
	}
}

func (s *Sender) dropParity(now time.Duration, f *Frame) {
	withheld := f.parity.withheld
	f.parity = nil
	s.setTimer(f)
	for _, lost := range withheld {
		s.onFragmentLost(now, lost, false)
	}
	s.queueRepairs(f)
}

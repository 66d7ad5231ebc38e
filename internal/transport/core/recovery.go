package core

import (
	"slices"
	"time"

	"github.com/vrp/vrp/wire"
)

// blockOverhead is charged for each block that waits for more shards.
const blockOverhead = 8 << 10

// recovery holds the parity that has come for the blocks of a frame that have gaps.
type recovery struct {
	size, shards int // of the frame's data shards
	data, parity int // shards in a block
	blocks       map[int][][]byte
	done         bool // no more parity will come
}

// onParity keeps a shard that may be of use. It is free to ignore one: the sender then repairs.
func (s *session) onParity(now time.Duration, p *wire.Parity) (taken bool) {
	f, taken := s.frameFor(now, &p.Piece)
	if f == nil || f.admission == unproven {
		return taken
	}
	r, shard := &f.recovery, p.Piece.Payload
	if r.size == 0 {
		*r = recovery{size: len(shard), shards: p.Shards(), data: p.Data, parity: p.Count, done: r.done}
	}
	if len(shard) != r.size || p.Data != r.data || p.Count != r.parity {
		s.refuse(f, wire.ReasonMalformed, 0)
		return true
	}
	f.data.Window.Sent(f.size)
	f.payload = max(f.payload, r.size)
	if p.Index == r.parity-1 && (p.Block+1)*r.data >= r.shards {
		r.done, f.judgeAt = true, Never
	}
	charge := r.size
	if r.blocks[p.Block] == nil {
		charge += blockOverhead
	}
	s.in.earn(f, r.size)
	if s.in.earned(f, f.size) && f.missingShards(p.Block) > 0 && s.core.fits(f.account, charge) && s.charge(f, charge) {
		if r.blocks == nil {
			r.blocks = map[int][][]byte{}
		}
		if r.blocks[p.Block] == nil {
			r.blocks[p.Block] = make([][]byte, r.parity)
		}
		r.blocks[p.Block][p.Index] = slices.Clone(shard)
	}
	if s.recoverBlock(f, p.Block) {
		s.advance(now, f)
	}
	return true
}

// shard returns the offset and the length of the frame's bytes in a data shard.
func (f *incoming) shard(index int) (offset, length int) {
	offset = index*f.recovery.size - f.termsSize
	return offset, min(f.recovery.size, f.size-offset)
}

func (r *recovery) shardsOf(block int) (first, count int) {
	return block * r.data, min(r.data, r.shards-block*r.data)
}

func (f *incoming) missingShards(block int) (missing int) {
	first, count := f.recovery.shardsOf(block)
	for i := range count {
		if !f.has(f.shard(first + i)) {
			missing++
		}
	}
	return missing
}

// recoverBlock rebuilds a block if enough of it has come, and reports whether the frame is still open.
func (s *session) recoverBlock(f *incoming, block int) bool {
	r := &f.recovery
	held := 0
	for _, shard := range r.blocks[block] {
		held += min(len(shard), 1)
	}
	if held == 0 || held < f.missingShards(block) {
		return true
	}
	first, count := r.shardsOf(block)
	shards := append(make([][]byte, count, count+r.parity), r.blocks[block]...)
	delete(r.blocks, block)
	memory := make([]byte, count*r.size)
	for i := range count {
		shards[i] = memory[i*r.size : i*r.size : (i+1)*r.size]
		if offset, length := f.shard(first + i); f.has(offset, length) {
			shards[i] = shards[i][:r.size]
			f.read(offset, shards[i][:length])
		}
	}
	if s.core.coder.Recover(shards, count) != nil {
		return true
	}
	for i := range count {
		if offset, length := f.shard(first + i); !s.place(f, offset, shards[i][:length], true) {
			return false
		}
	}
	return true
}

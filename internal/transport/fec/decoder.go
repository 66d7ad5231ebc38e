package fec

import (
	"slices"

	"github.com/vrp/vrp/wire"
)

// blockOverhead is the memory that a block takes, beyond its shards, while it waits for more.
const blockOverhead = 8 << 10

// A Frame is the bytes that a Decoder mends. Positions count from the start of its terms.
type Frame interface {
	// Has reports whether all these bytes have arrived.
	Has(position, length int) bool
	// Read copies out bytes that have.
	Read(position int, into []byte)
	// Mend copies in rebuilt bytes, and reports whether the frame, and so its Decoder, still exists.
	Mend(position int, bytes []byte) (open bool)
}

// A Decoder holds the parity that has come for the blocks of one frame that have gaps.
// The zero value has had none.
type Decoder struct {
	total        int // bytes of terms and data
	size, shards int // of the data shards
	data, parity int // shards in a block
	blocks       map[int][][]byte
}

// Agrees reports whether p cuts the frame as the first parity record did.
func (d *Decoder) Agrees(p *wire.Parity) bool {
	size := len(p.Fragment.Payload)
	if d.size == 0 {
		*d = Decoder{total: p.Fragment.TermsSize + p.Fragment.Size, size: size, shards: p.Shards(), data: p.Data, parity: p.Count}
	}
	return size == d.size && p.Data == d.data && p.Count == d.parity
}

// IsLast reports whether no parity follows p.
func (d *Decoder) IsLast(p *wire.Parity) bool {
	return p.Index == d.parity-1 && (p.Block+1)*d.data >= d.shards
}

// Cost returns the memory that it would take to keep p.
func (d *Decoder) Cost(p *wire.Parity) int {
	if d.blocks[p.Block] == nil {
		return d.size + blockOverhead
	}
	return d.size
}

// Keep stores a copy of p's shard.
func (d *Decoder) Keep(p *wire.Parity) {
	if d.blocks == nil {
		d.blocks = map[int][][]byte{}
	}
	if d.blocks[p.Block] == nil {
		d.blocks[p.Block] = make([][]byte, d.parity)
	}
	d.blocks[p.Block][p.Index] = slices.Clone(p.Fragment.Payload)
}

// Waiting reports whether any parity is held.
func (d *Decoder) Waiting() bool { return len(d.blocks) > 0 }

// BlockAt returns the block that holds position. Some parity must have come.
func (d *Decoder) BlockAt(position int) int { return position / d.size / d.data }

// Missing returns how many of a block's data shards f lacks.
func (d *Decoder) Missing(f Frame, block int) (missing int) {
	first, count := d.shardsOf(block)
	for i := range count {
		if !f.Has(d.shard(first + i)) {
			missing++
		}
	}
	return missing
}

// Recover rebuilds a block if enough of it has come, and reports whether f is still open.
func (d *Decoder) Recover(coder *Coder, f Frame, block int) (open bool) {
	held := 0
	for _, shard := range d.blocks[block] {
		held += min(len(shard), 1)
	}
	if held == 0 || held < d.Missing(f, block) {
		return true
	}
	first, count := d.shardsOf(block)
	shards := append(make([][]byte, count, count+d.parity), d.blocks[block]...)
	delete(d.blocks, block)
	memory := make([]byte, count*d.size)
	for i := range count {
		shards[i] = memory[i*d.size : i*d.size : (i+1)*d.size] // empty, which the coder takes as missing
		if position, length := d.shard(first + i); f.Has(position, length) {
			shards[i] = shards[i][:d.size]
			f.Read(position, shards[i][:length])
		}
	}
	if coder.Recover(shards, count) != nil {
		return true // the sender will retransmit
	}
	for i := range count {
		if position, length := d.shard(first + i); !f.Mend(position, shards[i][:length]) {
			return false
		}
	}
	return true
}

// shard returns where a data shard lies in the frame, without its padding.
func (d *Decoder) shard(index int) (position, length int) {
	return index * d.size, min(d.size, d.total-index*d.size)
}

func (d *Decoder) shardsOf(block int) (first, count int) {
	return block * d.data, min(d.data, d.shards-block*d.data)
}

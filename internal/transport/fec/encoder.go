package fec

import (
	"github.com/vrp/vrp/internal/transport/path"
	"github.com/vrp/vrp/wire"
)

// liveShare is how much of the path frames and their parity together may take.
const liveShare = 0.9

// An Encoder makes the parity of one outgoing frame. Each data shard travels in a packet of its own,
// so that one loss costs one shard; the parity follows the last.
//
// Positions count from the start of the frame's terms, which its data follows.
type Encoder struct {
	size         int // of a shard
	shards       int
	data, parity int // shards in a block
	sent         int // parity shards
	coded        [][]byte
	lost         []int // for each block
}

// NewEncoder plans the parity for about total bytes in shards of at most shardSize. It returns nil if
// the path needs none, or has no room for any beside liveRate, the bits a second of frames that may get parity.
// Wanted is the parity that the path needs for each byte of data, room or not.
func NewEncoder(total, shardSize int, c *path.Conditions, liveRate float64) (_ *Encoder, wanted float64) {
	shards := ceilDiv(total, shardSize)
	data := ceilDiv(shards, ceilDiv(shards, MaxData))
	count := Needed(c.Losses, data)
	wanted = float64(count) / float64(data)
	if c.Usable > 0 {
		// Lost packets use the path too, so it has room for more than gets through.
		room := liveShare*min(c.Usable/max(1-c.Losses.Rate(), 0.5), c.Rate)/max(liveRate, 1) - 1
		count = int(min(float64(count), max(room*float64(data)+0.5, 0)))
	}
	if count == 0 {
		return nil, wanted
	}
	return &Encoder{size: shardSize, data: data, parity: count}, wanted
}

func ceilDiv(a, b int) int { return (a + b - 1) / b }

// BlockParityBytes returns how much parity one block has.
func (e *Encoder) BlockParityBytes() int { return e.parity * e.size }

// Fit is told the exact size, before any shard is cut. It shares that evenly among the shards, which
// makes the parity as short as it can be.
func (e *Encoder) Fit(total int) {
	e.size = ceilDiv(total, ceilDiv(total, e.size))
	e.shards = ceilDiv(total, e.size)
	e.data = min(e.data, e.shards)
	e.lost = make([]int, ceilDiv(e.shards, e.data))
}

// ShardSize returns the size of every shard but the last of the data.
func (e *Encoder) ShardSize() int { return e.size }

// ShardEnd returns where the data shard that holds position ends, were it full.
func (e *Encoder) ShardEnd(position int) int { return position - position%e.size + e.size }

// Due reports whether parity remains to be sent.
func (e *Encoder) Due() bool { return e.sent < len(e.lost)*e.parity }

// Next completes record with the next parity shard of terms and data, and returns a position in its block.
func (e *Encoder) Next(coder *Coder, terms, data []byte, record *wire.Parity) (position int, err error) {
	record.Data, record.Count, record.Block, record.Index = e.data, e.parity, e.sent/e.parity, e.sent%e.parity
	if record.Index == 0 {
		if err := e.encode(coder, terms, data, record.Block); err != nil {
			return 0, err
		}
	}
	record.Fragment.Payload = e.coded[record.Index]
	e.sent++
	if !e.Due() {
		e.coded = nil
	}
	return record.Block * e.data * e.size, nil
}

func (e *Encoder) encode(coder *Coder, terms, data []byte, block int) error {
	count := min(e.data, e.shards-block*e.data)
	shards, memory := make([][]byte, count+e.parity), make([]byte, e.parity*e.size)
	for i := range count {
		shards[i] = e.dataShard(terms, data, (block*e.data+i)*e.size)
	}
	for i := range e.parity {
		shards[count+i] = memory[i*e.size : (i+1)*e.size]
	}
	e.coded = shards[count:]
	return coder.Encode(shards, count)
}

// dataShard copies only a shard that holds terms, or needs padding.
func (e *Encoder) dataShard(terms, data []byte, position int) []byte {
	offset := position - len(terms)
	if offset >= 0 && offset+e.size <= len(data) {
		return data[offset : offset+e.size]
	}
	shard := make([]byte, e.size)
	fromTerms := copy(shard, terms[min(position, len(terms)):])
	copy(shard[fromTerms:], data[max(offset, 0):])
	return shard
}

// OnLost counts a lost shard of the block that holds position, and reports whether the block has now
// lost more than its parity can make good.
func (e *Encoder) OnLost(position int) (beyondRepair bool) {
	block := position / e.size / e.data
	e.lost[block]++
	return e.lost[block] > e.parity
}

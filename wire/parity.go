package wire

// maxShards is how many data shards, and how many parity shards, a block may have.
const maxShards = 128

// A Parity record carries one Reed-Solomon shard.
//
// A frame's terms and data, end to end, are cut into shards as long as the payload, the last one
// padded with zeros. They form blocks of Data shards, the last block perhaps of fewer, and each
// block has Count shards of parity.
type Parity struct {
	Data, Count  int
	Block, Index int
	// Fragment names the frame, and its Payload is the shard. Its Offset is that of the terms,
	// -TermsSize, and Repair, End and Ask are clear.
	Fragment Fragment
}

// Append adds the record to b.
func (p *Parity) Append(b []byte) []byte {
	return p.Fragment.Append(appendInt(append(b, byte(KindParity), byte(p.Data), byte(p.Count), byte(p.Index)), p.Block))
}

// Shards returns how many data shards the frame has.
func (p *Parity) Shards() int {
	size := len(p.Fragment.Payload)
	return (p.Fragment.TermsSize + p.Fragment.Size + size - 1) / size
}

func (p *Parity) parse(r *reader) {
	*p = Parity{Data: int(r.byte()), Count: int(r.byte()), Index: int(r.byte()), Block: r.int(MaxFrameSize)}
	flags := r.byte()
	p.Fragment.parse(r, flags)
	r.require(Kind(flags) >= KindFragment && len(p.Fragment.Payload) > 0 &&
		p.Data > 0 && p.Data <= maxShards && p.Index < p.Count && p.Count <= maxShards)
	r.require(p.Fragment.Offset == -p.Fragment.TermsSize && flags&(fragmentRepair|fragmentEnd|fragmentAsk) == 0)
	r.require(!r.failed && p.Block <= (p.Shards()-1)/p.Data)
}

package datagram

import "net/netip"

// maxBatches keeps a buffer to one sendmmsg call of modest size.
const maxBatches = 64

// A Buffer collects packets to be written together, and joins them into batches where it can.
type Buffer struct {
	Batches []Batch

	bytes  []byte
	joined int // packets in the last batch, or 0 if it can take no more
}

// NewBuffer returns a buffer that holds up to size bytes.
func NewBuffer(size int) *Buffer { return &Buffer{bytes: make([]byte, 0, size)} }

// Next returns an empty slice with room for one packet of size bytes, or nil if the buffer is full.
func (b *Buffer) Next(size int) []byte {
	used := len(b.bytes)
	if used+size > cap(b.bytes) || len(b.Batches) == maxBatches {
		return nil
	}
	return b.bytes[used : used : used+size]
}

// Add takes the packet that was just built in the slice from Next, and reports whether it joined a batch.
func (b *Buffer) Add(packet []byte, peer netip.AddrPort, local netip.Addr, ecn ECN) (joined bool) {
	b.bytes = b.bytes[:len(b.bytes)+len(packet)]
	if b.joined > 0 {
		last := &b.Batches[len(b.Batches)-1]
		size := len(last.Data) + len(packet)
		if last.Peer == peer && last.Local == local && last.ECN == ecn && len(packet) <= last.Segment && size <= MaxBytes {
			last.Data = b.bytes[len(b.bytes)-size:]
			b.joined++
			if b.joined == MaxPackets || len(packet) < last.Segment {
				b.joined = 0
			}
			return true
		}
	}
	data := b.bytes[len(b.bytes)-len(packet):]
	b.Batches = append(b.Batches, Batch{Data: data, Segment: len(packet), Peer: peer, Local: local, ECN: ecn})
	b.joined = 1
	return false
}

// EndBatch keeps the next packet out of the last batch.
func (b *Buffer) EndBatch() { b.joined = 0 }

// MarkProbe says that the last batch is a probe of the path's MTU.
func (b *Buffer) MarkProbe() { b.Batches[len(b.Batches)-1].Probe = true }

// Reset empties the buffer.
func (b *Buffer) Reset() { b.Batches, b.bytes, b.joined = b.Batches[:0], b.bytes[:0], 0 }

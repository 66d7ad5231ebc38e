package datagram

import "net/netip"

// maxTrains keeps a batch to one sendmmsg call of modest size.
const maxTrains = 64

// A Batch collects packets to be written together, and joins them into trains where it can.
type Batch struct {
	Trains []Train

	buffer []byte
	joined int // packets in the last train, or 0 if it can take no more
}

// NewBatch returns a batch that holds up to size bytes.
func NewBatch(size int) *Batch { return &Batch{buffer: make([]byte, 0, size)} }

// Next returns an empty slice with room for one packet of size bytes, or nil if the batch is full.
func (b *Batch) Next(size int) []byte {
	used := len(b.buffer)
	if used+size > cap(b.buffer) || len(b.Trains) == maxTrains {
		return nil
	}
	return b.buffer[used : used : used+size]
}

// Add takes the packet that was just built in the slice from Next.
func (b *Batch) Add(packet []byte, peer netip.AddrPort, local netip.Addr) {
	b.buffer = b.buffer[:len(b.buffer)+len(packet)]
	if b.joined > 0 {
		t := &b.Trains[len(b.Trains)-1]
		size := len(t.Data) + len(packet)
		if t.Peer == peer && t.Local == local && len(packet) <= t.Segment && size <= MaxBytes {
			t.Data = b.buffer[len(b.buffer)-size:]
			if b.joined++; b.joined == MaxPackets || len(packet) < t.Segment {
				b.joined = 0
			}
			return
		}
	}
	data := b.buffer[len(b.buffer)-len(packet):]
	b.Trains = append(b.Trains, Train{Data: data, Segment: len(packet), Peer: peer, Local: local})
	b.joined = 1
}

// Seal keeps the next packet out of the last train.
func (b *Batch) Seal() { b.joined = 0 }

// Reset empties the batch.
func (b *Batch) Reset() { b.Trains, b.buffer, b.joined = b.Trains[:0], b.buffer[:0], 0 }

package wire

import "encoding/binary"

const (
	// MaxFrameSize is the largest frame that the format can describe.
	MaxFrameSize = 1 << 30
	// MaxTermsSize is the same for a frame's encoded Terms.
	MaxTermsSize = 1 << 24
)

// Flags in the first byte of a fragment.
const (
	fragmentLast = 1 << iota
	fragmentHasTerms
	fragmentHasChannel
	fragmentGranted
	fragmentRepair
	fragmentEnd
	fragmentAsk
)

// A Fragment is consecutive bytes of one frame. Each repeats the frame's sizes, so that it
// can be put in its place whichever fragment arrives first.
type Fragment struct {
	Frame     uint64 // counts from 0 in each direction of a session
	Size      int    // of the frame's data
	TermsSize int    // of the frame's encoded Terms; 0 for a plain reliable frame
	Channel   uint16
	Ordered   bool // its terms have a sequence number

	// Offset is where Payload belongs. The terms lie just before the data, at negative offsets.
	Offset  int
	Payload []byte

	Ask     bool // Payload is empty, and the sender will send nothing until it is told Go
	Granted bool // sent after Go
	Repair  bool // these bytes were sent before
	End     bool // every byte of the frame has been sent
	Last    bool // the payload runs to the end of the packet, so its length is left out
}

// channelOrder is Channel and Ordered as one field.
func (p *Fragment) channelOrder() int { return int(p.Channel)<<1 | int(flag(p.Ordered, 1)) }

// HeaderSize returns how many bytes precede the payload of a Last fragment.
// Any other fragment takes up to three more.
func (p *Fragment) HeaderSize() int {
	size := 1 + varintSize(p.Frame) + varintSize(uint64(p.Size)) + varintSize(uint64(p.Offset+p.TermsSize))
	if p.TermsSize > 0 {
		size += varintSize(uint64(p.TermsSize))
	}
	if p.channelOrder() > 0 {
		size += varintSize(uint64(p.channelOrder()))
	}
	return size
}

// Append adds the fragment to b.
func (p *Fragment) Append(b []byte) []byte {
	return append(p.AppendHeader(b, len(p.Payload)), p.Payload...)
}

// AppendHeader adds the fragment without its Payload. The caller adds length bytes of payload after it.
func (p *Fragment) AppendHeader(b []byte, length int) []byte {
	b = append(b, byte(KindFragment)|flag(p.Last, fragmentLast)|flag(p.TermsSize > 0, fragmentHasTerms)|
		flag(p.channelOrder() > 0, fragmentHasChannel)|flag(p.Granted, fragmentGranted)|flag(p.Repair, fragmentRepair)|
		flag(p.End, fragmentEnd)|flag(p.Ask, fragmentAsk))
	b = appendInt(binary.AppendUvarint(b, p.Frame), p.Size)
	if p.TermsSize > 0 {
		b = appendInt(b, p.TermsSize)
	}
	if p.channelOrder() > 0 {
		b = appendInt(b, p.channelOrder())
	}
	b = appendInt(b, p.Offset+p.TermsSize)
	if !p.Last {
		b = appendInt(b, length)
	}
	return b
}

func (p *Fragment) parse(r *reader, flags byte) {
	*p = Fragment{}
	p.Frame, p.Size = r.varint(maxCounter), r.int(MaxFrameSize)
	p.Last, p.Granted, p.Repair = flags&fragmentLast != 0, flags&fragmentGranted != 0, flags&fragmentRepair != 0
	p.End, p.Ask = flags&fragmentEnd != 0, flags&fragmentAsk != 0
	if flags&fragmentHasTerms != 0 {
		p.TermsSize = r.int(MaxTermsSize)
	}
	if flags&fragmentHasChannel != 0 {
		channelOrder := r.varint(1<<17 - 1)
		p.Channel, p.Ordered = uint16(channelOrder>>1), channelOrder&1 != 0
	}
	p.Offset = r.int(p.TermsSize+p.Size) - p.TermsSize
	if p.Last {
		p.Payload = r.bytes(len(r.rest))
	} else {
		p.Payload = r.bytes(r.int(len(r.rest)))
	}
	r.require(len(p.Payload) <= p.Size-p.Offset && (!p.Ask || len(p.Payload) == 0))
}

func flag(set bool, bit byte) byte {
	if set {
		return bit
	}
	return 0
}

// A Shed record says how many bytes of a frame its sender has left out. It precedes the frame's last fragment,
// so that the receiver does not wait for them.
type Shed struct {
	Frame uint64
	Bytes int
}

// Append adds the record to b.
func (s Shed) Append(b []byte) []byte {
	return appendInt(binary.AppendUvarint(append(b, byte(KindShed)), s.Frame), s.Bytes)
}

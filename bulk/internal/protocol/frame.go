// Package protocol is what the two sides of a transfer say to each other: frames, the records in them, and the
// names, hashes and errors in those. It touches no network. Each type's method code is its layout.
//
// The client's first frame starts with its request. Every entry then has an offer, an answer, any data, an end and
// a result, in that order. Offers run ahead of results, so that no file waits for a round trip of its own.
// One file has data at a time. A directory is offered before its contents, and ends after them.
// The sender finishes after its last end, and the receiver after its last result. A list is offers with no answers, and a finish.
package protocol

import "crypto/sha256"

const (
	// HeaderSize is the size of a [Header].
	HeaderSize = 20
	// FrameSize is the most that a frame may hold. A power of two wastes none of vrp's buffers.
	FrameSize = 256 << 10
	// DataOverhead is a data record without its payload.
	DataOverhead = 1 + 8 + 8 + sha256.Size + 4
	// MaxPending is how many entries may be between their offer and their result. It exceeds the depth
	// of any name, since a directory is pending while its contents are sent.
	MaxPending = 4096
)

// A FrameKind says what follows a header.
type FrameKind uint8

// The kinds of frame.
const (
	FrameRecords FrameKind = iota + 1
	FrameCredit
	FrameAbort
	FrameCompressed // records, in zstd
)

// A TransferID tells a transfer's frames from late ones for an earlier owner of the channel.
type TransferID [16]byte

// A Header starts every frame.
type Header struct {
	Kind    FrameKind
	ReplyTo uint16 // the channel of the frame's sender
	ID      TransferID
	// First marks a side's first Ordered frame. Any that were skipped before it were another transfer's.
	First bool
}

// HasRecords reports whether the frame counts against a credit.
func (h Header) HasRecords() bool { return h.Kind == FrameRecords || h.Kind == FrameCompressed }

func (h *Header) code(c *coder) {
	number(c, &h.Kind, 1)
	number(c, &h.ReplyTo, 2)
	c.fixed(h.ID[:])
	c.flag(&h.First)
}

// Append adds the header to a buffer.
func (h Header) Append(buffer []byte) []byte {
	c := coder{bytes: buffer}
	h.code(&c)
	return c.bytes
}

// ParseHeader also returns what follows the header.
func ParseHeader(frame []byte) (h Header, body []byte, ok bool) {
	c := coder{bytes: frame, reading: true}
	h.code(&c)
	return h, c.bytes, !c.bad
}

// Credit returns a frame that lets the peer send so many frames of records in all.
func Credit(id TransferID, replyTo uint16, frames uint64) []byte {
	c := coder{bytes: Header{Kind: FrameCredit, ReplyTo: replyTo, ID: id}.Append(nil)}
	number(&c, &frames, 8)
	return c.bytes
}

// ParseCredit takes the body of such a frame. One that is cut short allows nothing.
func ParseCredit(body []byte) (frames uint64) {
	number(&coder{bytes: body, reading: true}, &frames, 8)
	return frames
}

// Abort returns a frame that ends a transfer, and says why.
func Abort(id TransferID, why error) []byte {
	c, f := coder{bytes: Header{Kind: FrameAbort, ID: id}.Append(nil)}, FaultOf(why)
	c.fault(&f)
	return c.bytes
}

// ParseAbort takes the body of such a frame. It never returns nil.
func ParseAbort(body []byte) error {
	c, f := coder{bytes: body, reading: true}, Fault{}
	c.fault(&f)
	f.Code = max(f.Code, CodeOther)
	return f.Remote()
}

package bulk

import "crypto/sha256"

const (
	headerSize = 27
	// frameSize is the most that a frame may hold. A power of two wastes none of vrp's buffers.
	frameSize = 256 << 10
	// dataOverhead is a data record without its payload.
	dataOverhead = 1 + 8 + 8 + sha256.Size + 4
	// maxPending is how many entries may be between their offer and their result. It exceeds the depth
	// of any name, since a directory is pending while its contents are sent.
	maxPending = 4096
)

type frameKind uint8

const (
	frameRecords frameKind = iota + 1
	frameCredit
	frameAbort
	frameCompressed // records, in zstd
)

type transferID [16]byte

// A header starts every frame.
type header struct {
	kind    frameKind
	replyTo uint16 // the channel of the frame's sender
	id      transferID
	number  uint64 // of this frame of records, or of the first that a credit does not allow
}

func (h header) hasRecords() bool { return h.kind == frameRecords || h.kind == frameCompressed }

func (h *header) code(c *coder) {
	number(c, &h.kind, 1)
	number(c, &h.replyTo, 2)
	c.fixed(h.id[:])
	number(c, &h.number, 8)
}

func (h header) appendTo(buffer []byte) []byte {
	c := coder{bytes: buffer}
	h.code(&c)
	return c.bytes
}

func parseHeader(frame []byte) (h header, ok bool) {
	c := coder{bytes: frame, reading: true}
	h.code(&c)
	return h, !c.bad
}

func abortFrame(id transferID, replyTo uint16, err error) []byte {
	c, f := coder{bytes: header{frameAbort, replyTo, id, 0}.appendTo(nil)}, faultOf(err)
	c.fault(&f)
	return c.bytes
}

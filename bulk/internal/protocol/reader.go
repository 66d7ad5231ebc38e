package protocol

// A FrameReader hands out the peer's frames of records, in order.
type FrameReader interface {
	// ReadFrame returns a frame that is good until the next call.
	ReadFrame() ([]byte, error)
}

// A Reader unpacks frames into records.
type Reader struct {
	from     FrameReader
	rest     coder
	unpacker decompressor
}

// NewReader reads nothing yet.
func NewReader(from FrameReader) *Reader { return &Reader{from: from} }

// Next returns a record whose data is good until the next call.
func (r *Reader) Next() (rec Record, err error) {
	for len(r.rest.bytes) == 0 {
		frame, err := r.from.ReadFrame()
		if err != nil {
			return rec, err
		}
		h, body, _ := ParseHeader(frame)
		if h.Kind == FrameCompressed {
			body, err = r.unpacker.decompress(body)
			if err != nil {
				return rec, err
			}
		}
		r.rest = coder{bytes: body, reading: true}
	}
	rec.code(&r.rest)
	if r.rest.bad {
		return rec, Violation("a record is malformed")
	}
	return rec, nil
}

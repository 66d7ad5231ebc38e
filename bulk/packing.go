package bulk

import (
	"slices"
	"time"

	"github.com/vrp/vrp"
)

const (
	// maxRecord bounds every record but data: none has more than two texts.
	maxRecord = 2*maxText + 128
	// smallFrame is the size below which a frame is copied, so as not to tie up a whole buffer.
	smallFrame = frameSize / 8
	// linger is how long records wait for others to share their frame.
	linger = 5 * time.Millisecond
)

// A recordWriter packs records into frames. After an error it drops them, and the link has failed.
type recordWriter struct {
	link    *link
	frame   []byte
	payload int
	since   time.Time // of the frame's first record
	err     error
	packer  compressor
}

func newRecordWriter(l *link) *recordWriter { return &recordWriter{link: l, frame: l.buffer()} }

func (w *recordWriter) empty() bool { return len(w.frame) == headerSize }

// room returns the place for the payload of a data record, which must be the next to be added.
func (w *recordWriter) room() []byte { return w.frame[len(w.frame)+dataOverhead : frameSize] }

func (w *recordWriter) add(r record) {
	if w.empty() {
		w.since = time.Now()
	}
	c := coder{bytes: w.frame}
	r.code(&c)
	w.frame, w.payload = c.bytes, w.payload+len(r.data)
	if r.kind == kindHole {
		w.payload += int(r.length)
	}
	if frameSize-len(w.frame) < maxRecord || w.payload >= maxHole {
		w.flush()
	}
}

func (w *recordWriter) flush() {
	if w.empty() {
		return
	}
	kind, frame := frameRecords, w.frame
	switch compressed := w.packer.compress(w.link, frame, w.payload > 0); {
	case compressed != nil:
		kind, frame, w.frame = frameCompressed, compressed, frame[:headerSize]
	case len(frame) < smallFrame:
		frame, w.frame = slices.Clone(frame), frame[:headerSize]
	default:
		w.frame = w.link.buffer()
	}
	w.err, w.payload = w.link.post(kind, frame, w.payload), 0
}

func (w *recordWriter) flushIfOld() {
	if time.Since(w.since) >= linger {
		w.flush()
	}
}

// due returns a channel that is ready when the frame should go, or nil if it is empty.
func (w *recordWriter) due() <-chan time.Time {
	if w.empty() {
		return nil
	}
	return time.After(linger - time.Since(w.since))
}

// copyFrom sends records until their channel closes.
func (w *recordWriter) copyFrom(records <-chan record) {
	for {
		var due <-chan time.Time
		if len(records) == 0 { // a timer for each record would cost more than the record
			due = w.due()
		}
		select {
		case r, open := <-records:
			if !open {
				w.flush()
				return
			}
			w.add(r)
		case <-due:
			w.flush()
		}
	}
}

// A recordReader unpacks the peer's frames.
type recordReader struct {
	link    *link
	message *vrp.Message
	rest    coder
	packer  decompressor
}

// next returns a record whose data is good until the next call.
func (r *recordReader) next() (rec record, err error) {
	for len(r.rest.bytes) == 0 {
		r.message.Release()
		r.message, err = r.link.take()
		if err != nil {
			return rec, err
		}
		r.rest = coder{bytes: r.message.Data[headerSize:], reading: true}
		if h, _ := parseHeader(r.message.Data); h.kind == frameCompressed {
			r.rest.bytes, err = r.packer.decompress(r.rest.bytes)
			if err != nil {
				return rec, err
			}
		}
	}
	rec.code(&r.rest)
	if r.rest.bad {
		return rec, violation("a record is malformed")
	}
	return rec, nil
}

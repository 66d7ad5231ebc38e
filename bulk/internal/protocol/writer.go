package protocol

import (
	"slices"
	"time"
)

const (
	// maxRecord bounds every record but data: none has more than two texts.
	maxRecord = 2*MaxText + 128
	// smallFrame is the size below which a frame is copied, so as not to tie up a whole buffer.
	smallFrame = FrameSize / 8
	// Linger is how long records wait for others to share their frame.
	Linger = 5 * time.Millisecond
)

// A FrameWriter takes the frames that a [Writer] has filled.
type FrameWriter interface {
	// Buffer returns an empty frame: room for a header, with a capacity of FrameSize.
	Buffer() []byte
	// WriteFrame keeps the frame's memory. The payload is how many bytes of files it stands for.
	WriteFrame(kind FrameKind, frame []byte, payload int) error
	// Rate returns the bytes a second at which frames leave, or zero if that is unknown.
	Rate() float64
}

// A Writer packs records into frames. Once Err is set, the transfer has failed and they are dropped.
type Writer struct {
	to      FrameWriter
	frame   []byte
	payload int
	since   time.Time // of the frame's first record
	Err     error
	packer  compressor
}

// NewWriter returns a writer with an empty frame.
func NewWriter(to FrameWriter) *Writer { return &Writer{to: to, frame: to.Buffer()} }

func (w *Writer) empty() bool { return len(w.frame) == HeaderSize }

// Room returns the place for the payload of a data record, which must be the next to be added.
func (w *Writer) Room() []byte { return w.frame[len(w.frame)+DataOverhead : FrameSize] }

// Add sends the frame once it is full.
func (w *Writer) Add(r Record) {
	if w.empty() {
		w.since = time.Now()
	}
	c := coder{bytes: w.frame}
	r.code(&c)
	w.frame, w.payload = c.bytes, w.payload+len(r.Data)
	if r.Kind == KindHole {
		w.payload += int(r.Length)
	}
	if FrameSize-len(w.frame) < maxRecord || w.payload >= MaxHole {
		w.Flush()
	}
}

// Flush sends the frame, unless it is empty.
func (w *Writer) Flush() {
	if w.empty() {
		return
	}
	kind, frame := FrameRecords, w.frame
	switch compressed := w.packer.compress(w.to.Rate, frame, w.payload > 0); {
	case compressed != nil:
		kind, frame, w.frame = FrameCompressed, compressed, frame[:HeaderSize]
	case len(frame) < smallFrame:
		frame, w.frame = slices.Clone(frame), frame[:HeaderSize]
	default:
		w.frame = w.to.Buffer()
	}
	w.Err, w.payload = w.to.WriteFrame(kind, frame, w.payload), 0
}

// FlushIfOld sends the frame if its first record has lingered for long enough.
func (w *Writer) FlushIfOld() {
	if time.Since(w.since) >= Linger {
		w.Flush()
	}
}

// Due returns a channel that is ready when the frame should go, or nil if it is empty.
func (w *Writer) Due() <-chan time.Time {
	if w.empty() {
		return nil
	}
	return time.After(Linger - time.Since(w.since))
}

// CopyFrom sends records until their channel closes.
func (w *Writer) CopyFrom(records <-chan Record) {
	for {
		var due <-chan time.Time
		if len(records) == 0 { // a timer for each record would cost more than the record
			due = w.Due()
		}
		select {
		case r, open := <-records:
			if !open {
				w.Flush()
				return
			}
			w.Add(r)
		case <-due:
			w.Flush()
		}
	}
}

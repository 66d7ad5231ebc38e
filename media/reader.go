package media

import (
	"context"
	"errors"
	"io"
	"slices"
	"time"
)

// ErrNotTS means that the input is something other than a transport stream.
var ErrNotTS = errors.New("the input is not MPEG-TS")

const (
	// An encoder writes a picture in one burst, so a short silence marks its end. If the last packet
	// was full there is probably more to come, and one frame takes less parity than several.
	pause           = time.Millisecond
	midPicturePause = 5 * time.Millisecond
	// longestHold is for a stream that neither pauses nor starts another picture.
	longestHold = 100 * time.Millisecond

	// So much junk, or so long after junk with no packet, is no longer a glitch.
	junkSize = 1 << 20
	junkTime = time.Second

	readSize  = 64 << 10 // holds any datagram
	readAhead = 64
)

// A Reader cuts live or stored input into chunks. It hands over a picture when the next one begins
// or the input pauses, which takes about a millisecond. It is not safe for concurrent use.
type Reader struct {
	input chan []byte
	err   error // why input closed
	stop  context.CancelFunc

	cutter Cutter
	ready  []Chunk
	// heldSince is when the oldest bytes came that have not been flushed, and junkSince the same for
	// junk that no packet has followed. They are zero if there are none.
	heldSince, junkSince time.Time
	skippedBefore        int64 // that run of junk
	found, complained    bool
}

// NewReader starts reading from input, which may be a file, a pipe or a UDP socket.
func NewReader(input io.Reader) *Reader {
	ctx, stop := context.WithCancel(context.Background())
	r := &Reader{input: make(chan []byte, readAhead), stop: stop}
	go r.read(ctx, input)
	return r
}

// Close stops the reading, once a Read that is under way has returned. It does not close the input,
// and returns nil.
func (r *Reader) Close() error {
	r.stop()
	return nil
}

// Skipped counts the bytes so far that were not MPEG-TS.
func (r *Reader) Skipped() int64 { return r.cutter.Skipped() }

func (r *Reader) read(ctx context.Context, input io.Reader) {
	defer close(r.input)
	buffer := make([]byte, readSize)
	for r.err == nil {
		n, err := input.Read(buffer)
		if n > 0 {
			select {
			case r.input <- slices.Clone(buffer[:n]):
			case <-ctx.Done():
			}
		}
		r.err = err
		if ctx.Err() != nil {
			r.err = io.ErrClosedPipe
		}
	}
}

// Next waits for a chunk. After the last one it returns the input's error, such as [io.EOF].
//
// It returns [ErrNotTS] once for each long run of junk, and for an input that ends without a single
// packet. The caller may go on, in case the source is put right.
func (r *Reader) Next(ctx context.Context) (Chunk, error) {
	for len(r.ready) == 0 {
		if err := r.fill(ctx); err != nil {
			return Chunk{}, err
		}
	}
	chunk := r.ready[0]
	r.ready = r.ready[1:]
	return chunk, nil
}

func (r *Reader) fill(ctx context.Context) error {
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-r.alarm():
		r.flush()
	case data, open := <-r.input:
		if !open {
			return r.end()
		}
		r.take(r.cutter.Cut(data))
		if r.heldSince.IsZero() || len(r.ready) > 0 {
			r.heldSince = time.Now()
		} else if time.Since(r.heldSince) >= longestHold {
			r.flush()
		}
	}
	return r.checkJunk()
}

// alarm returns nil if there is nothing to time.
func (r *Reader) alarm() <-chan time.Time {
	switch {
	case len(r.input) > 0:
	case !r.heldSince.IsZero() && r.cutter.midPicture:
		return time.After(midPicturePause)
	case !r.heldSince.IsZero():
		return time.After(pause)
	case !r.junkSince.IsZero() && !r.complained:
		return time.After(junkTime - time.Since(r.junkSince))
	}
	return nil
}

func (r *Reader) flush() {
	r.take(r.cutter.Flush())
	r.heldSince = time.Time{}
}

func (r *Reader) take(chunks []Chunk) {
	r.ready = append(r.ready, chunks...)
	if len(chunks) > 0 {
		r.found, r.complained, r.junkSince, r.skippedBefore = true, false, time.Time{}, r.cutter.Skipped()
	}
}

func (r *Reader) checkJunk() error {
	junk := r.cutter.Skipped() - r.skippedBefore
	if junk <= 0 || r.complained {
		return nil
	}
	if r.junkSince.IsZero() {
		r.junkSince = time.Now()
	}
	r.complained = junk >= junkSize || time.Since(r.junkSince) >= junkTime
	if r.complained {
		return ErrNotTS
	}
	return nil
}

func (r *Reader) end() error {
	r.flush()
	switch {
	case len(r.ready) > 0:
		return nil
	case errors.Is(r.err, io.EOF) && !r.found && !r.complained:
		r.complained = true
		return ErrNotTS
	}
	return r.err
}

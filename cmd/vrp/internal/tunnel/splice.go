package tunnel

import (
	"cmp"
	"context"
	"errors"
	"io"
	"os"
	"sync"
	"sync/atomic"
	"time"
)

// drainTime is how long the last bytes of a connection that was reset may wait for their reader.
const drainTime = 10 * time.Second

// An end is one side of a splice.
type end interface {
	io.ReadWriteCloser
	CloseWrite() error
	Reset()
	SetReadDeadline(time.Time) error
	SetWriteDeadline(time.Time) error
}

// splice copies both ways between a program and a line, which it reads through from. A half-close passes as one.
// Any failure resets both, behind the bytes that had been sent, so that a stream that was cut short never looks whole.
func splice(ctx context.Context, program end, l line, from io.Reader) error {
	reset := func() {
		program.Reset()
		l.Reset()
	}
	defer context.AfterFunc(ctx, reset)()
	// Only this tells a program that sends nothing, and has read to the end.
	defer context.AfterFunc(l.Context(), func() { _ = program.SetReadDeadline(time.Now()) })()

	toProgram, toLine := &drain{end: program}, &drain{end: l}
	pass := func(to, back *drain, from io.Reader) error {
		readErr, writeErr := relay(to, from)
		if errors.Is(readErr, io.EOF) {
			readErr, writeErr = nil, to.CloseWrite()
		} else if errors.Is(readErr, os.ErrDeadlineExceeded) {
			readErr, writeErr = nil, context.Cause(l.Context())
		}
		if readErr != nil {
			reset()
		} else if writeErr != nil { // the other direction has yet to pass on what came before
			back.start()
		}
		return cmp.Or(readErr, writeErr)
	}
	outbound := make(chan error, 1)
	go func() { outbound <- pass(toLine, toProgram, program) }()
	if err := cmp.Or(pass(toProgram, toLine, from), <-outbound); err != nil {
		reset()
		return cause(err)
	}
	return program.Close()
}

// A drain limits each write once it has started. The reader may itself be stuck in a write that only a reset can end.
type drain struct {
	end
	started atomic.Bool
}

func (d *drain) start() {
	d.started.Store(true)
	_ = d.SetWriteDeadline(time.Now().Add(drainTime))
}

func (d *drain) Write(b []byte) (int, error) {
	if d.started.Load() {
		d.start()
	}
	return d.end.Write(b)
}

const (
	// An idle connection waits with a small buffer, and takes a large one only while reads fill the small one.
	smallBuffer = 2 << 10
	largeBuffer = 32 << 10
)

var largeBuffers = sync.Pool{New: func() any { return new([largeBuffer]byte) }}

// relay copies until one side fails or ends.
func relay(to io.Writer, from io.Reader) (readErr, writeErr error) {
	step := func(buffer []byte) (filled bool) {
		var n int
		n, readErr = from.Read(buffer)
		if n > 0 {
			_, writeErr = to.Write(buffer[:n])
		}
		return n >= smallBuffer && readErr == nil && writeErr == nil
	}
	for small := make([]byte, smallBuffer); readErr == nil && writeErr == nil; {
		if step(small) {
			large := largeBuffers.Get().(*[largeBuffer]byte)
			for more := true; more; {
				more = step(large[:])
			}
			largeBuffers.Put(large)
		}
	}
	return readErr, writeErr
}

package frame

import (
	"encoding/binary"

	"github.com/vrp/vrp/tolerance"
	"github.com/vrp/vrp/window"
)

// An Assembler puts one frame together from fragments that come in any order, or twice.
//
// Until [Assembler.Allocate] it holds only the bytes that have come, so that a receiver need not
// trust a declared size.
type Assembler struct {
	// Window knows what has arrived, and judges what has not.
	Window window.Window

	size   int
	pool   *Pool
	buffer *buffer
	early  []byte // fragments from before Allocate, each behind its offset and length
}

// NewAssembler returns an assembler for a frame of size bytes. The pool may be nil.
func NewAssembler(size int, pool *Pool) Assembler {
	return Assembler{Window: window.New(size), size: size, pool: pool}
}

// Add copies in a fragment, and returns how many of its bytes were new.
// A fragment that does not lie inside the frame is ignored.
func (a *Assembler) Add(offset int, fragment []byte) (fresh int) {
	if offset < 0 || len(fragment) > a.size-offset {
		return 0
	}
	fresh = a.Window.Arrive(tolerance.Range{Start: offset, End: offset + len(fragment)})
	switch {
	case fresh == 0:
	case a.buffer != nil:
		copy(a.buffer.bytes[offset:], fragment)
	default:
		a.early = binary.AppendUvarint(binary.AppendUvarint(a.early, uint64(offset)), uint64(len(fragment)))
		a.early = append(a.early, fragment...)
	}
	return fresh
}

// Bytes returns the frame's buffer, or nil before it has one. Only the bytes that have arrived mean anything.
func (a *Assembler) Bytes() []byte {
	if a.buffer == nil {
		return nil
	}
	return a.buffer.bytes[:a.size:a.size]
}

// Allocate gives the frame its full buffer, unless it has one: memory, or the pool's if that is nil
// or too short. Calling it first saves a copy of every fragment.
func (a *Assembler) Allocate(memory []byte) {
	switch {
	case a.buffer != nil:
		return
	case memory != nil && len(memory) >= a.size:
		a.buffer = &buffer{bytes: memory}
	default:
		a.buffer = a.pool.get(a.size)
	}
	for rest := a.early; len(rest) > 0; {
		offset, n := binary.Uvarint(rest)
		length, m := binary.Uvarint(rest[n:])
		rest = rest[n+m:]
		rest = rest[copy(a.buffer.bytes[offset:], rest[:length]):]
	}
	a.early = nil
}

// Finish returns the message and empties the assembler, or returns nil if the window is not complete.
func (a *Assembler) Finish() *Message {
	if !a.Window.Complete() {
		return nil
	}
	a.Allocate(nil)
	m := a.buffer.message(a.size)
	m.Holes = a.Window.Holes()
	for _, hole := range m.Holes {
		clear(m.Data[hole.Start:hole.End])
	}
	*a = NewAssembler(a.size, a.pool)
	return m
}

// Discard forgets all that has arrived and gives its memory back.
func (a *Assembler) Discard() {
	a.buffer.release()
	*a = NewAssembler(a.size, a.pool)
}

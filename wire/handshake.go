package wire

import (
	"encoding/binary"
	"time"
)

// A Hello is the secret payload of a [TypeHello] packet.
type Hello struct {
	// Previous is the responder's connection ID in a session that it seems to have lost, or zero.
	Previous uint64
}

// Append adds the payload to b.
func (h *Hello) Append(b []byte) []byte { return binary.BigEndian.AppendUint64(b, h.Previous) }

// Parse reads the payload. Bytes beyond the known fields are skipped.
func (h *Hello) Parse(b []byte) error {
	r := reader{rest: b}
	h.Previous = r.uint64()
	return r.err()
}

// A Welcome is the secret payload of a [TypeWelcome] packet.
type Welcome struct {
	// Source is the responder's connection ID, which is never zero.
	Source uint64
	// Lost says that the Hello's Previous session is indeed gone, and Age is then as in a Reset.
	Lost bool
	Age  time.Duration
}

// Append adds the payload to b.
func (w *Welcome) Append(b []byte) []byte {
	return appendMicros(append(binary.BigEndian.AppendUint64(b, w.Source), flag(w.Lost, 1)), w.Age)
}

// Parse reads the payload. Bytes beyond the known fields are skipped.
func (w *Welcome) Parse(b []byte) error {
	r := reader{rest: b}
	*w = Welcome{Source: r.uint64(), Lost: r.byte()&1 != 0, Age: r.micros()}
	r.require(w.Source != 0)
	return r.err()
}

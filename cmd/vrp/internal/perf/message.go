package perf

import (
	"encoding/binary"
	"encoding/json"
	"time"
)

// A frame's first byte says what it is. A control message is JSON, and so starts with a brace.
const (
	kindData    = 1 // number and due time on the sender's clock, then filler; both zero in bulk traffic
	kindBegin   = 2 // the traffic starts now
	kindEnd     = 3 // every frame has been delivered or given up
	kindPing    = 4 // the receiver's clock
	kindPong    = 5 // the same, and the sender's clock
	kindControl = '{'
)

const headerSize = 1 + 8 + 8

// A header starts every frame but a control message.
type header struct {
	kind          byte
	first, second int64
}

func (h header) put(frame []byte) []byte {
	frame[0] = h.kind
	binary.BigEndian.PutUint64(frame[1:], uint64(h.first))
	binary.BigEndian.PutUint64(frame[9:], uint64(h.second))
	return frame
}

func (h header) bytes() []byte { return h.put(make([]byte, headerSize)) }

func parseHeader(frame []byte) (header, bool) {
	if len(frame) < headerSize {
		return header{}, false
	}
	return header{frame[0], int64(binary.BigEndian.Uint64(frame[1:])), int64(binary.BigEndian.Uint64(frame[9:]))}, true
}

// A control message is a turn in a flow's conversation. An empty one means "go on".
type control struct {
	Offer   *offer `json:",omitempty"`
	Refusal string `json:",omitempty"`
	// Intervals holds more than one report where a round trip takes longer than an interval.
	Intervals []Report `json:",omitempty"`
	Summary   *Report  `json:",omitempty"`
}

type offer struct {
	// Test is the same random number for all flows of a test.
	Test uint64
	Plan Plan
}

func parseControl(frame []byte) (c control, ok bool) {
	ok = len(frame) > 0 && frame[0] == kindControl && json.Unmarshal(frame, &c) == nil
	return c, ok
}

// patience is how long an end waits for the turn of one that is there. It outlasts the watch, whose error says more.
const patience = 15 * time.Second

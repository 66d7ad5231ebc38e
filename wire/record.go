package wire

import (
	"encoding/binary"
	"time"
)

// Kind says what a record is.
type Kind uint8

// The kinds of record. Those from KindRequest to KindFloor are the control records.
const (
	KindPadding   Kind = iota // fills the rest of the packet
	KindPing                  // asks for an acknowledgement at once
	KindAck                   // see Ack
	KindClose                 // the session is over
	KindRequest               // receiver: send Range of Frame again
	KindHole                  // receiver: Frame was delivered without Range
	KindDelivered             // receiver: Frame was delivered, with Lost and Recovered bytes
	KindWait                  // receiver: there is no room for Frame yet, and its bytes were dropped
	KindGo                    // receiver: there is room for Frame; send it from the start
	KindRefuse                // receiver: Frame will never be taken, for Reason, past Limit
	KindCancel                // sender: forget Frame
	KindFloor                 // sender: wait for no ordered frame of Channel whose sequence number is below Floor
	KindChallenge             // return Token, to show that you receive at this address
	KindResponse              // returns Token
	KindParity                // see Parity
	KindUnhurried             // the packet's Ack, and the receipts that it causes, may wait for data to ride with
	KindUnheard               // its sender has been asking for Unheard, and nothing has come
	KindShed                  // see Shed

	// KindFragment carries bytes of a frame; see Fragment. The seven bits below it are flags.
	KindFragment Kind = 0x80
)

// AckEliciting reports whether a packet with such a record must be acknowledged.
func (k Kind) AckEliciting() bool {
	return k != KindPadding && k != KindAck && k != KindClose && k != KindChallenge && k != KindUnheard
}

// A Record is one item of a packet. Kind says which of the other fields is set.
// It holds the memory for an Ack's ranges, so keep one and parse every record with it in turn.
type Record struct {
	Kind     Kind
	Fragment Fragment
	Ack      Ack
	Control  Control
	Parity   Parity
	Shed     Shed
	Token    uint64        // for KindChallenge and KindResponse
	Unheard  time.Duration // for KindUnheard

	ranges [MaxAckRanges]AckRange // backs Ack.Ranges
}

// Parse reads one record from the front of b and returns what follows it.
func (rec *Record) Parse(b []byte) (rest []byte, err error) {
	r := reader{rest: b}
	first := r.byte()
	rec.Kind = min(Kind(first), KindFragment)
	switch rec.Kind {
	case KindFragment:
		rec.Fragment.parse(&r, first)
	case KindPadding:
		return nil, r.err()
	case KindPing, KindClose, KindUnhurried:
	case KindAck:
		rec.Ack.parse(&r, rec.ranges[:0])
	case KindRequest, KindHole, KindDelivered, KindWait, KindGo, KindRefuse, KindCancel, KindFloor:
		rec.Control.parse(&r, rec.Kind)
	case KindChallenge, KindResponse:
		rec.Token = r.uint64()
	case KindUnheard:
		rec.Unheard = r.micros()
	case KindShed:
		rec.Shed = Shed{Frame: r.varint(maxCounter), Bytes: r.int(MaxFrameSize)}
	case KindParity:
		rec.Parity.parse(&r)
	default:
		return nil, ErrMalformed
	}
	return r.rest, r.err()
}

// AppendBare adds a record that has no fields: a Ping, a Close or an Unhurried.
func AppendBare(b []byte, kind Kind) []byte { return append(b, byte(kind)) }

// AppendToken adds a Challenge or a Response.
func AppendToken(b []byte, kind Kind, token uint64) []byte {
	return binary.BigEndian.AppendUint64(append(b, byte(kind)), token)
}

// AppendUnheard adds that record.
func AppendUnheard(b []byte, unheard time.Duration) []byte {
	return appendMicros(append(b, byte(KindUnheard)), unheard)
}

// AppendPadding extends packet to size bytes, if it is shorter.
func AppendPadding(packet []byte, size int) []byte {
	return append(packet, make([]byte, max(size-len(packet), 0))...)
}

package wire

import "encoding/binary"

// Kind says what a record is.
type Kind uint8

// The kinds of record. All but Padding, Ack, Close and Challenge are ack-eliciting.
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
	KindChallenge             // return Token, to show that you receive at this address
	KindResponse              // returns Token
	KindFloor                 // sender: wait for no ordered frame of Channel whose sequence number is below Frame
	KindParity                // see Parity

	// KindOptional is the first of the kinds, up to KindFragment, that a parser may skip unread.
	KindOptional Kind = 0x40
	// KindFragment carries bytes of a frame; see Fragment.
	KindFragment Kind = 0x80
)

// A Record is one item of a packet. Kind says which of the other fields is set.
// It holds the memory for an Ack's ranges, so keep one and parse every record with it in turn.
type Record struct {
	Kind     Kind
	Fragment Fragment
	Ack      Ack
	Control  Control // for the control records: the kinds from KindRequest to KindCancel, and KindFloor
	Parity   Parity
	Token    uint64 // for KindChallenge and KindResponse

	ranges [MaxAckRanges]AckRange // backs Ack.Ranges
}

// Parse reads one record from the front of b and returns what follows it.
func (rec *Record) Parse(b []byte) (rest []byte, err error) {
	r := reader{rest: b}
	first := r.byte()
	rec.Kind = Kind(first)
	switch {
	case r.failed || rec.Kind == KindPadding:
		return nil, r.err()
	case rec.Kind >= KindFragment:
		rec.Kind = KindFragment
		rec.Fragment.parse(&r, first)
		return r.rest, r.err()
	}
	// A body may be longer than the fields that we know: later versions add theirs at its end.
	body := r.body()
	switch {
	case rec.Kind >= KindOptional:
	case rec.Kind == KindAck:
		rec.Ack.parse(&body, rec.ranges[:0])
	case rec.Kind == KindParity:
		rec.Parity.parse(&body)
	case rec.Kind == KindChallenge || rec.Kind == KindResponse:
		rec.Token = body.uint64()
	case rec.Kind == KindPing || rec.Kind == KindClose:
	default:
		rec.Control.parse(&body, rec.Kind)
	}
	return r.rest, body.err()
}

// AppendBare adds a record that has no fields: a Ping or a Close.
func AppendBare(b []byte, kind Kind) []byte { return append(b, byte(kind), 0) }

// AppendToken adds a Challenge or a Response.
func AppendToken(b []byte, kind Kind, token uint64) []byte {
	return binary.BigEndian.AppendUint64(append(b, byte(kind), 8), token)
}

// AppendPadding extends packet to size bytes, if it is shorter.
func AppendPadding(packet []byte, size int) []byte {
	return append(packet, make([]byte, max(size-len(packet), 0))...)
}

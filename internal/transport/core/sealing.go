package core

import (
	"time"

	"github.com/vrp/vrp/internal/transport/seal"
	"github.com/vrp/vrp/wire"
)

// tagSize returns what sealing will add to a packet.
func (s *session) tagSize() int {
	if s.keys == nil {
		return 0
	}
	return seal.TagSize
}

// rekeyIfDue moves to the next key, once the peer is known to have the present one.
func (s *session) rekeyIfDue(now time.Duration) {
	l := &s.ledger
	spent := l.nextNumber()-s.keyFrom >= rekeyPackets
	switch {
	case s.keys == nil:
	case l.ackedEnd > s.keyFrom && (spent || now-s.keySince >= rekeyAfter):
		s.keys.Rekey()
		s.keyFrom, s.keySince = l.nextNumber(), now
	case spent && s.state == established && l.inFlight == 0:
		s.pingDue = true // a side that sends only acknowledgements gets none unless it asks
	}
}

// seal encrypts the packet that is about to be recorded, which must have room for the tag.
func (s *session) seal(packet []byte) []byte {
	if s.keys == nil {
		return packet
	}
	return s.keys.Seal(packet, wire.DataHeaderSize, s.ledger.nextNumber())
}

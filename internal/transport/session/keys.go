package session

import (
	"time"

	"github.com/vrp/vrp/internal/transport/path"
	"github.com/vrp/vrp/internal/transport/seal"
	"github.com/vrp/vrp/wire"
)

// A key is changed after rekeyPackets or rekeyAfter. The count is half of what
// https://www.rfc-editor.org/rfc/rfc9001#section-6.6 allows AES-GCM, which leaves room for the packets
// that go before the change can be made.
const (
	rekeyPackets = 1 << 22
	rekeyAfter   = 2 * time.Minute
)

// A keySchedule protects a session's packets, and decides when to update its key.
// The zero value is that of a plain session, and leaves packets as they are.
type keySchedule struct {
	*seal.Keys
	from  uint64 // the first packet under the present sending key
	since time.Duration
}

// tagSize returns what sealing will add to a packet.
func (k *keySchedule) tagSize() int {
	if k.Keys == nil {
		return 0
	}
	return seal.TagSize
}

// updateIfDue moves to the next key, once the peer is known to have the present one. It reports whether
// the key is spent, and only waits for that.
func (k *keySchedule) updateIfDue(now time.Duration, p *path.Path[contents]) (awaitsAck bool) {
	if k.Keys == nil {
		return false
	}
	spent := p.NextNumber()-k.from >= rekeyPackets
	if p.AckedSince(k.from) && (spent || now-k.since >= rekeyAfter) {
		k.Rekey()
		k.from, k.since = p.NextNumber(), now
		return false
	}
	return spent
}

// protect seals a packet, which must have room for the tag. If later is set, it adds the work to that.
func (k *keySchedule) protect(packet []byte, number uint64, later *[]seal.Job) []byte {
	switch {
	case k.Keys == nil:
		return packet
	case later == nil:
		return k.Seal(packet, wire.DataHeaderSize, number)
	}
	packet, job := k.SealLater(packet, wire.DataHeaderSize, number)
	*later = append(*later, job)
	return packet
}

// PlanUnsealing returns the decryption of a Sealed packet as a job, if its key is at hand.
func (s *Session) PlanUnsealing(h *wire.Header, packet []byte) (_ seal.Job, ok bool) {
	if s.keys.Keys == nil {
		return seal.Job{}, false
	}
	return s.keys.UnsealEarly(packet, wire.DataHeaderSize, s.path.Received.Expand(h.Number), h.Phase)
}

// unprotect returns a packet's records, if it is authentic. A plain packet is, in a plain session.
func (s *Session) unprotect(p *Packet, number uint64) (records []byte, ok bool) {
	switch sealed := p.Header.Type == wire.TypeSealed; {
	case p.Unsealed != nil:
		return p.Unsealed.Unsealed(number)
	case sealed && s.keys.Keys != nil:
		return s.keys.Open(p.Bytes, wire.DataHeaderSize, number, p.Header.Phase)
	default:
		return p.Body, !sealed && !s.shared.Keyed()
	}
}

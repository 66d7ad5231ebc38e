package session

import (
	"time"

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
	from  uint64 // how many packets went before the present sending key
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
func (k *keySchedule) updateIfDue(now time.Duration, paths []*sessionPath) (awaitsAck bool) {
	var sent uint64
	var acked bool
	for _, p := range paths {
		sent, acked = sent+p.NextNumber(), acked || p.AckedSentAt() > k.since
	}
	spent := sent-k.from >= rekeyPackets
	if acked && (spent || now-k.since >= rekeyAfter) {
		k.Rekey()
		k.from, k.since = sent, now
		return false
	}
	return spent
}

// protect seals a packet, which must have room for the tag. If later is set, it adds the work to that.
func (k *keySchedule) protect(packet []byte, p *sessionPath, later *[]seal.Job) []byte {
	if k.Keys == nil {
		return packet
	}
	headerSize, nonce := wire.DataHeaderSize, seal.Nonce{Path: p.ID(), Number: p.NextNumber()}
	if b := p.Bonded; b != nil && b.ID|b.Rank != 0 {
		headerSize++
	}
	if later == nil {
		return k.Seal(packet, headerSize, nonce)
	}
	packet, job := k.SealLater(packet, headerSize, nonce)
	*later = append(*later, job)
	return packet
}

// PlanUnsealing returns the decryption of a Sealed packet as a job, if its key is at hand.
func (s *Session) PlanUnsealing(h *wire.Header, packet []byte, headerSize int) (_ seal.Job, ok bool) {
	p := s.find(h.Path)
	if s.keys.Keys == nil || p == nil {
		return seal.Job{}, false
	}
	return s.keys.UnsealEarly(packet, headerSize, seal.Nonce{Path: h.Path, Number: p.Received.Expand(h.Number)}, h.Phase)
}

// unprotect returns a packet's records, if it is authentic. A plain packet is, in a plain session.
func (s *Session) unprotect(p *Packet, number uint64) (records []byte, ok bool) {
	nonce := seal.Nonce{Path: p.Header.Path, Number: number}
	switch sealed := p.Header.Type == wire.TypeSealed; {
	case p.Unsealed != nil:
		return p.Unsealed.Unsealed(nonce)
	case sealed && s.keys.Keys != nil:
		return s.keys.Open(p.Bytes, len(p.Bytes)-len(p.Body), nonce, p.Header.Phase)
	default:
		return p.Body, !sealed && !s.shared.Keyed()
	}
}

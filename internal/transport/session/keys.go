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
type keySchedule struct {
	*seal.Keys
	from  uint64 // how many packets went before the present sending key
	since time.Duration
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

// seal protects the next packet of p, which must have room for the tag. If later is set, it adds the work to that.
func (k *keySchedule) seal(packet []byte, p *sessionPath, later *[]seal.Job) []byte {
	nonce := seal.Nonce{Path: p.ID, Number: p.NextNumber()}
	if later == nil {
		return k.Seal(packet, nonce)
	}
	packet, job := k.SealLater(packet, nonce)
	*later = append(*later, job)
	return packet
}

// open returns a packet's records, if it is authentic.
func (k *keySchedule) open(p *Packet, number uint64) (records []byte, ok bool) {
	switch nonce := (seal.Nonce{Path: p.Header.Path, Number: number}); {
	case k.Keys == nil:
		return nil, false
	case p.Unsealed != nil:
		return p.Unsealed.Unsealed(nonce)
	default:
		return k.Open(p.Bytes, nonce, p.Header.Phase)
	}
}

// PlanUnsealing returns the decryption of a Data packet as a job, if its key is at hand.
func (s *Session) PlanUnsealing(h *wire.Header, packet []byte) (_ seal.Job, ok bool) {
	p := s.paths.Find(h.Path)
	if s.keys.Keys == nil || p == nil {
		return seal.Job{}, false
	}
	return s.keys.UnsealEarly(packet, seal.Nonce{Path: h.Path, Number: p.Received.Expand(h.Number)}, h.Phase)
}

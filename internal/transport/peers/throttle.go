package peers

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"
	"math/rand/v2"
	"net/netip"
	"time"
)

const (
	// Answering an identified Hello takes a few tenths of a millisecond, and anyone can send one. These
	// leave most of a core to the peers that are established, and keep each pause short.
	handshakesPerSecond = 1000
	handshakeBurst      = 64
	// A cookie is good for one period or two.
	cookiePeriod = time.Minute
)

// A throttle rations the handshakes that need no shared key. It is a token bucket, whose lower half is
// kept for initiators that return a cookie, and so have shown that they receive at their address.
// WireGuard's cookies and QUIC's Retry (https://www.rfc-editor.org/rfc/rfc9000#section-8.1.2) do the same.
type throttle struct {
	fullAt time.Duration // when the bucket will have refilled
	secret []byte
}

const handshakeSpacing = time.Second / handshakesPerSecond

// loaded reports whether a Hello needs a cookie.
func (t *throttle) loaded(now time.Duration) bool {
	return t.fullAt-now >= handshakeBurst/2*handshakeSpacing
}

// take reports whether there is time for one more handshake.
func (t *throttle) take(now time.Duration) bool {
	if t.fullAt-now >= handshakeBurst*handshakeSpacing {
		return false
	}
	t.fullAt = max(t.fullAt, now) + handshakeSpacing
	return true
}

func (t *throttle) setSecret(random rand.Source) {
	for range sha256.Size / 8 {
		t.secret = binary.BigEndian.AppendUint64(t.secret, random.Uint64())
	}
}

// cookie has 62 bits, to fit a Reset's limit.
func (t *throttle) cookie(now time.Duration, from netip.AddrPort, source uint64) uint64 {
	input := binary.BigEndian.AppendUint64(make([]byte, 0, 64), uint64((now+cookiePeriod)/cookiePeriod))
	input, _ = from.AppendBinary(binary.BigEndian.AppendUint64(input, source)) // never fails
	mac := hmac.New(sha256.New, t.secret)
	mac.Write(input)
	return binary.BigEndian.Uint64(mac.Sum(input[:0])) >> 2
}

func (t *throttle) isCookie(now time.Duration, from netip.AddrPort, source, cookie uint64) bool {
	return cookie != 0 && (cookie == t.cookie(now, from, source) || cookie == t.cookie(now-cookiePeriod, from, source))
}

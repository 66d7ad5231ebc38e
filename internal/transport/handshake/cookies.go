package handshake

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"
	"hash"
	"io"
	"net/netip"
	"time"
)

// A cookie is good for one cookiePeriod or two.
const cookiePeriod = time.Minute

// Cookies lets a caller show that it receives at its address, with no state kept for it meanwhile.
// WireGuard's cookies and QUIC's Retry (https://www.rfc-editor.org/rfc/rfc9000#section-8.1.2) do the same.
type Cookies struct {
	mac     hash.Hash
	scratch [64]byte
}

// NewCookies draws their secret.
func NewCookies(entropy io.Reader) *Cookies {
	var secret [sha256.Size]byte
	must(io.ReadFull(entropy, secret[:]))
	return &Cookies{mac: hmac.New(sha256.New, secret[:])}
}

// For returns the cookie for a Hello with this source.
func (c *Cookies) For(now time.Duration, from netip.AddrPort, source uint64) uint64 {
	input := binary.BigEndian.AppendUint64(c.scratch[:0], uint64((now+cookiePeriod)/cookiePeriod))
	c.mac.Reset()
	c.mac.Write(must(from.AppendBinary(binary.BigEndian.AppendUint64(input, source))))
	return binary.BigEndian.Uint64(c.mac.Sum(c.scratch[:0]))
}

// Valid reports whether For has lately returned this one.
func (c *Cookies) Valid(now time.Duration, from netip.AddrPort, source, cookie uint64) bool {
	return cookie != 0 && (cookie == c.For(now, from, source) || cookie == c.For(now-cookiePeriod, from, source))
}

package core

import (
	"net/netip"
	"time"
)

const (
	// ipv6Extra is how much longer an IPv6 header is than an IPv4 one.
	ipv6Extra = 20
	// mtuTries is how many probes of a size must be lost to rule it out.
	mtuTries = 5
	// mtuPrecision ends a search: what could still be gained is not worth the probes.
	mtuPrecision = 16
	// mtuRetry is how long a size stays ruled out, in case chance or an old route did it.
	mtuRetry = 30 * time.Second
	// blackHoleLosses is how many large packets must be lost, with none arriving since, to blame
	// their size. A mistake costs one round trip at the base size, until the next probe arrives.
	blackHoleLosses = 12
)

// pathMTU finds the largest packet that the path carries by trying, in the manner of RFC 8899.
// It needs no ICMP, which many paths drop.
type pathMTU struct {
	size    int // known to pass
	most    int // allowed by the configuration
	tooBig  int // the least size that is ruled out
	trying  int // the size being probed, or zero
	misses  int
	probing bool // a probe is in flight
	retryAt time.Duration

	largeLost   int           // since one as large as lostSize arrived
	lostSize    int           // of the latest of them
	largeSentAt time.Duration // of the newest large packet that arrived, or when the size fell back
}

func (m *pathMTU) reset(most int, peer netip.Addr) {
	if peer.Is6() {
		most = max(most-ipv6Extra, BasePacketSize)
	}
	*m = pathMTU{size: BasePacketSize, most: most, tooBig: most + 1}
}

// probeSize returns the size of the probe to send now, or zero.
func (m *pathMTU) probeSize(now time.Duration) int {
	if m.probing || m.size == m.most {
		return 0
	}
	if m.trying == 0 {
		switch {
		case m.tooBig > m.most || now >= m.retryAt:
			m.trying, m.tooBig = m.most, m.most+1
		case m.size < ethernetPacketSize && ethernetPacketSize < m.tooBig:
			m.trying = ethernetPacketSize
		case m.tooBig-m.size > mtuPrecision:
			m.trying = (m.size + m.tooBig) / 2
		}
	}
	return m.trying
}

func (m *pathMTU) arrived(p *sentPacket) {
	if p.mtuProbe {
		m.size, m.trying, m.misses, m.probing = max(m.size, int(p.size)), 0, 0, false
	}
	if int(p.size) > max(m.lostSize-mtuPrecision/2, BasePacketSize) {
		m.largeLost, m.largeSentAt = 0, max(m.largeSentAt, p.sentAt)
	}
}

func (m *pathMTU) lost(now time.Duration, p *sentPacket) {
	switch {
	case p.mtuProbe:
		m.probing = false
		if m.misses++; m.misses == mtuTries {
			m.tooBig, m.trying, m.misses, m.retryAt = int(p.size), 0, 0, now+mtuRetry
		}
	case int(p.size) > BasePacketSize && p.sentAt > m.largeSentAt:
		m.lostSize = int(p.size)
		if m.largeLost++; m.largeLost >= blackHoleLosses {
			m.size, m.trying, m.misses = BasePacketSize, m.size, 0
			m.largeLost, m.largeSentAt = 0, now
		}
	}
}

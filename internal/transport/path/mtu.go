package path

import (
	"net/netip"
	"time"
)

const (
	// BasePacketSize fits every IPv6 path, and in practice every IPv4 one.
	BasePacketSize = 1200
	// EthernetPacketSize fills an MTU of 1,500 over IPv4.
	EthernetPacketSize = 1472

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

// mtuSearch finds the largest packet that the path carries by trying, so it needs no ICMP, which
// many paths drop. See https://www.rfc-editor.org/rfc/rfc8899#section-5.
type mtuSearch struct {
	size    uint16 // known to pass
	ceiling uint16 // allowed by the configuration
	tooBig  uint16 // the least size that is ruled out
	trying  uint16 // the size being probed, or zero
	misses  uint8
	probing bool // a probe is in flight

	largeLost   uint8         // since one as large as lostSize arrived
	lostSize    uint16        // of the latest of them
	retryAt     time.Duration // when tooBig lapses
	largeSentAt time.Duration // of the newest large packet that arrived, or when the size fell back
}

func newMTUSearch(ceiling int, remote netip.Addr) mtuSearch {
	if remote.Is6() {
		ceiling = max(ceiling-ipv6Extra, BasePacketSize)
	}
	return mtuSearch{size: BasePacketSize, ceiling: uint16(ceiling), tooBig: uint16(ceiling + 1)}
}

// probeSize returns the size of the probe to send now, or zero.
func (m *mtuSearch) probeSize(now time.Duration) int {
	if m.probing || m.size == m.ceiling {
		return 0
	}
	if m.trying == 0 {
		switch {
		case m.tooBig > m.ceiling || now >= m.retryAt:
			m.trying, m.tooBig = m.ceiling, m.ceiling+1
		case m.size < EthernetPacketSize && EthernetPacketSize < m.tooBig:
			m.trying = EthernetPacketSize
		case m.tooBig-m.size > mtuPrecision:
			m.trying = m.size + (m.tooBig-m.size)/2
		}
	}
	return int(m.trying)
}

func (m *mtuSearch) onAcked(p *departure) {
	if p.probe == ProbeMTU {
		m.size, m.trying, m.misses, m.probing = max(m.size, p.size), 0, 0, false
	}
	if p.size > BasePacketSize && p.size+mtuPrecision/2 > m.lostSize {
		m.largeLost, m.largeSentAt = 0, max(m.largeSentAt, p.sentAt)
	}
}

func (m *mtuSearch) onLost(now time.Duration, p *departure) {
	switch {
	case p.probe == ProbeMTU:
		m.probing = false
		m.misses++
		if m.misses == mtuTries {
			m.tooBig, m.trying, m.misses, m.retryAt = p.size, 0, 0, now+mtuRetry
		}
	case p.size > BasePacketSize && p.sentAt > m.largeSentAt:
		m.lostSize = p.size
		m.largeLost++
		if m.largeLost >= blackHoleLosses {
			m.size, m.trying, m.misses = BasePacketSize, m.size, 0
			m.largeLost, m.largeSentAt = 0, now
		}
	}
}

package path

import (
	"math"
	"net/netip"
	"time"
)

const (
	// BasePacketSize fits every IPv6 path, and in practice every IPv4 one.
	BasePacketSize = 1200
	// EthernetPacketSize fills an MTU of 1,500 over IPv4.
	EthernetPacketSize = 1472
	// JumboPacketSize fills one of 9,000.
	JumboPacketSize = 8972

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

	// A jumbo packet pays only where the processor is the limit, and delays others on a slow link. So one is
	// tried only after jumboBytes have gone within jumboTime, which is about 170 Mbit/s. Each probe that is lost
	// doubles both, up to jumboDoublings times, so that a path which has no room for them loses nothing.
	jumboBytes, jumboTime, jumboDoublings = 1 << 20, 50 * time.Millisecond, 4
)

// mtuSearch finds the largest packet that the path carries by trying, so it needs no ICMP, which
// many paths drop. See https://www.rfc-editor.org/rfc/rfc8899#section-5.
type mtuSearch struct {
	size    uint16 // known to pass
	ceiling uint16 // allowed by the configuration
	jumbo   uint16 // allowed once that is reached, if the path is fast
	tooBig  uint16 // the least size that is ruled out
	trying  uint16 // the size being probed, or zero
	misses  uint8
	probing bool // a probe is in flight

	largeLost   uint8         // since one as large as lostSize arrived
	lostSize    uint16        // of the latest of them
	retryAt     time.Duration // when tooBig lapses
	largeSentAt time.Duration // of the newest large packet that arrived, or when the size fell back
	gate        jumboGate
}

// A jumboGate spaces the probes above the ceiling.
type jumboGate struct {
	fromBytes int64
	from      time.Duration
	doublings uint8
}

func (g *jumboGate) opens(now time.Duration, sentBytes int64) bool {
	if sentBytes-g.fromBytes < jumboBytes<<g.doublings {
		return false
	}
	fast := now-g.from <= jumboTime<<g.doublings
	g.fromBytes, g.from = sentBytes, now
	return fast
}

func newMTUSearch(ceiling, jumbo int, remote netip.Addr) mtuSearch {
	if remote.Is6() {
		ceiling, jumbo = max(ceiling-ipv6Extra, BasePacketSize), jumbo-ipv6Extra
	}
	return mtuSearch{size: BasePacketSize, ceiling: uint16(ceiling), jumbo: uint16(max(jumbo, 0)), tooBig: math.MaxUint16}
}

// probeSize returns the size of the probe to send now, after so many bytes in all, or zero.
func (m *mtuSearch) probeSize(now time.Duration, sentBytes int64) int {
	ceiling, beyond := m.ceiling, m.size >= m.ceiling
	if beyond {
		ceiling = m.jumbo
	}
	if m.probing || m.size >= ceiling || beyond && !m.gate.opens(now, sentBytes) {
		return 0
	}
	if m.trying == 0 {
		switch {
		case m.tooBig > ceiling || now >= m.retryAt:
			m.trying, m.tooBig = ceiling, math.MaxUint16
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
		if p.size > m.ceiling {
			m.gate.doublings = min(m.gate.doublings+1, jumboDoublings)
		}
		if m.misses == mtuTries {
			m.tooBig, m.trying, m.misses, m.retryAt = p.size, 0, 0, now+mtuRetry
		}
	case p.size > BasePacketSize && p.sentAt > m.largeSentAt:
		m.lostSize = p.size
		m.largeLost++
		if m.largeLost >= blackHoleLosses {
			m.size, m.trying, m.misses = BasePacketSize, min(m.size, m.ceiling), 0
			m.largeLost, m.largeSentAt = 0, now
		}
	}
}

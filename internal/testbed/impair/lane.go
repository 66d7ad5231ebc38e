package impair

import (
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/vrp/vrp/internal/testbed/netsim"
)

const (
	// maxHeldBytes bounds a lane's memory where the shape does not: 2 s at 1 Gbit/s.
	maxHeldBytes = 256 << 20
	// minBuffer fits any packet of an Ethernet path, so reused buffers seldom grow.
	minBuffer = 1536
)

type packet struct {
	data []byte
	to   netip.AddrPort
}

// A lane is one direction of a relay: it holds packets for as long as its link says.
type lane struct {
	start   time.Time
	earlier chan struct{} // a packet has become the first that is due

	mu        sync.Mutex
	link      *netsim.Link
	flying    netsim.Agenda[packet]
	spare     [][]byte
	heldBytes int
	refused   netsim.Counts // for want of memory
}

func newLane(shape netsim.Shape, seed uint64) *lane {
	return &lane{start: time.Now(), earlier: make(chan struct{}, 1), link: netsim.NewLink(shape, seed)}
}

// offer copies data into the lane, unless the link drops it.
func (l *lane) offer(data []byte, to netip.AddrPort) {
	l.mu.Lock()
	defer l.mu.Unlock()
	ipBytes := netsim.IPBytes(len(data), to.Addr())
	if l.heldBytes >= maxHeldBytes {
		l.refused.Packets++
		l.refused.Bytes += int64(ipBytes)
		return
	}
	for _, at := range l.link.Offer(time.Since(l.start), ipBytes) {
		if next, ok := l.flying.Next(); !ok || at < next {
			select {
			case l.earlier <- struct{}{}:
			default:
			}
		}
		l.flying.Push(at, packet{l.hold(data), to})
	}
}

// release writes packets to conn as they fall due, until stop is closed.
func (l *lane) release(conn *net.UDPConn, stop <-chan struct{}) {
	timer := time.NewTimer(0)
	defer timer.Stop()
	var due []packet
	for {
		select {
		case <-stop:
			return
		case <-l.earlier:
		case <-timer.C:
		}
		due = l.takeDue(due[:0])
		for _, p := range due {
			// A failed write is one more lost packet, which users of UDP must bear anyway.
			_, _ = conn.WriteToUDPAddrPort(p.data, p.to)
		}
		if next, ok := l.recycle(due); ok {
			timer.Reset(next - time.Since(l.start))
		}
	}
}

func (l *lane) takeDue(due []packet) []packet {
	l.mu.Lock()
	defer l.mu.Unlock()
	now := time.Since(l.start)
	for {
		p, ok := l.flying.Pop(now)
		if !ok {
			return due
		}
		due = append(due, p)
	}
}

// hold copies data into a spare buffer. It needs l.mu held.
func (l *lane) hold(data []byte) []byte {
	var buffer []byte
	if last := len(l.spare) - 1; last >= 0 {
		buffer, l.spare = l.spare[last], l.spare[:last]
	} else {
		buffer = make([]byte, 0, max(minBuffer, len(data)))
	}
	buffer = append(buffer, data...)
	l.heldBytes += cap(buffer)
	return buffer
}

// recycle takes back the buffers of sent packets and returns when the next packet is due.
func (l *lane) recycle(sent []packet) (next time.Duration, ok bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, p := range sent {
		l.heldBytes -= cap(p.data)
		l.spare = append(l.spare, p.data[:0])
	}
	return l.flying.Next()
}

func (l *lane) counts() netsim.Counts {
	l.mu.Lock()
	defer l.mu.Unlock()
	counts := l.link.Counts()
	counts.Packets += l.refused.Packets
	counts.Bytes += l.refused.Bytes
	counts.Overflowed += l.refused.Packets
	return counts
}

package vrp

import (
	"time"

	"github.com/vrp/vrp/internal/transport/udp"
)

const (
	// brisk is the most time between deliveries that makes an exchange worth leading.
	brisk = 500 * time.Microsecond
	// leadBytes is the most in one read that does. Above it, reading beside the application gains more.
	leadBytes = 32 << 10
	// leadWatch is how often the reader checks on the leader. It bounds, twice over, how long packets
	// can lie unread or unsent because the application has turned to something else.
	leadWatch = time.Millisecond
	// mostCorked is how many answers may wait for company. A part of a typical batch, so that
	// both sides have work at once.
	mostCorked = 20
)

// A lead lets the goroutine in Receive read the socket itself. Waking one goroutine from another
// costs as much as the rest of a short round trip, so in a brisk exchange with a single receiver
// the reader stands by, and only takes over again when the exchange pauses or others need it.
type lead struct {
	allowed bool     // the socket's reads can be interrupted
	spins   bool     // unless Config.DisableSpin
	posted  bool     // a frame, since the last read
	channel *Channel // whose Receive may lead; nil while the reader has the socket
	reading bool     // that Receive has the socket now
	turns   uint64
	waiters int // goroutines that wait for someone else to read
	corked  int // frames posted since the last flush
	wokeAt  time.Duration
	resume  chan struct{}
	watch   *time.Timer
}

// worthLeading is asked after a read of so many bytes has delivered a frame to c.
func (e *Endpoint) worthLeading(now time.Duration, c *Channel, bytes int) bool {
	l := &e.lead
	previous := l.wokeAt
	l.wokeAt = now
	return l.allowed && now-previous < brisk && bytes <= leadBytes && l.waiters == 1 && c.waiters == 1 && e.refusal == nil
}

// standBy is where the reader waits while c leads. It is called with e.mu held.
func (e *Endpoint) standBy(c *Channel) {
	l := &e.lead
	for l.channel = c; l.channel != nil || l.reading; {
		turns := l.turns
		l.watch.Reset(leadWatch)
		e.mu.Unlock()
		stalled := false
		select {
		case <-l.resume:
		case <-l.watch.C:
			stalled = true
		}
		e.mu.Lock()
		if stalled && turns == l.turns {
			if l.channel = nil; l.reading {
				e.socket.Interrupt() // so that the leader can watch its context again
			}
		}
	}
	l.watch.Stop()
}

// endLead has the reader take the socket back.
func (e *Endpoint) endLead() {
	if l := &e.lead; l.channel != nil {
		l.channel = nil
		signal(l.resume)
	}
}

// addWaiter notes a goroutine that is about to wait for packets without reading them.
func (e *Endpoint) addWaiter() {
	e.lead.waiters++
	e.endLead()
}

// leadOnce sends what is due and reads one batch. It is called with e.mu held.
func (e *Endpoint) leadOnce(c *Channel) {
	l := &e.lead
	read := udp.Socket.Read
	if l.posted && l.spins { // in an exchange, what we send is soon answered
		read = udp.Socket.ReadSoon
	}
	l.reading, l.corked, l.posted = true, 0, false
	if e.flush() {
		signal(e.wake)
	}
	if c.frames.Len() == 0 {
		if bytes, _ := e.readBatch(read); bytes > leadBytes || e.refusal != nil {
			e.endLead()
		}
	}
	l.turns++
	if l.reading = false; l.channel == nil {
		signal(l.resume)
	}
}

// cork reports whether a frame just posted may wait for the answers to frames not yet read.
func (l *lead) cork() bool {
	l.posted = true
	if l.corked++; !l.reading && l.channel.frames.Len() > 0 && l.corked < mostCorked {
		return true
	}
	l.corked = 0
	return false
}

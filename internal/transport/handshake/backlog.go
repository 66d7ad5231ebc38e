package handshake

import (
	"net/netip"
	"time"

	"github.com/vrp/vrp/internal/container/ring"
	"github.com/vrp/vrp/internal/container/timer"
	"github.com/vrp/vrp/internal/transport/path"
)

const (
	// Handshakes get one part in processorShare of the time, and established peers keep the rest.
	processorShare = 2
	// maxBurst is how long they may hold those peers up at a stretch.
	maxBurst = 2 * time.Millisecond
	// maxCost is more than a key exchange takes on any processor. The rest is time that the process did not run.
	maxCost = 100 * time.Millisecond
)

// A Call is a Hello that has not been read.
type Call struct {
	From    path.Route
	Source  uint64
	Message [MessageSize]byte
}

type callKey struct {
	from   netip.AddrPort
	source uint64
}

// A Backlog holds Hellos until there is processor time for them, first come first served. Anyone can send one,
// and a key exchange costs as much as hundreds of Data packets.
type Backlog struct {
	// Stopwatch measures that time. With none, handshakes take none.
	Stopwatch func() time.Duration

	calls  ring.Ring[Call]
	held   map[callKey]struct{}
	paidAt time.Duration // when the time that was spent will have been earned
}

// Len returns how many calls wait.
func (b *Backlog) Len() int { return b.calls.Len() }

// Has reports whether a copy of a Hello waits.
func (b *Backlog) Has(from netip.AddrPort, source uint64) bool {
	_, held := b.held[callKey{from, source}]
	return held
}

// Add takes a call for which Has is false.
func (b *Backlog) Add(c Call) {
	if b.held == nil {
		b.held = map[callKey]struct{}{}
	}
	b.held[callKey{c.From.Remote, c.Source}] = struct{}{}
	b.calls.Push(c)
}

// Deadline returns when Serve may next be called.
func (b *Backlog) Deadline() time.Duration {
	if b.Len() == 0 {
		return timer.Never
	}
	return max(b.paidAt-processorShare*maxBurst, 0)
}

// Serve has the oldest call answered, and charges for the time that that takes.
func (b *Backlog) Serve(now time.Duration, answer func(time.Duration, *Call)) {
	c := b.calls.Pop()
	delete(b.held, callKey{c.From.Remote, c.Source})
	if b.Len() == 0 { // a crowd's memory goes with it
		b.held = nil
		b.calls.Trim()
	}
	if b.Stopwatch == nil {
		answer(now, &c)
		return
	}
	start := b.Stopwatch()
	answer(now, &c)
	b.paidAt = max(b.paidAt, now) + processorShare*min(b.Stopwatch()-start, maxCost)
}

// Package core is the protocol with no socket, clock or goroutine. It is handed packets and the
// time, and returns packets and its next deadline, so one core serves real sockets, the simulator
// and the fuzzers. It is not safe for concurrent use.
//
// docs/architecture.md follows a frame through its files.
package core

import (
	"io"
	"math"
	"math/rand/v2"
	"net/netip"
	"time"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/internal/container/ring"
	"github.com/vrp/vrp/internal/transport/datagram"
	"github.com/vrp/vrp/internal/transport/parity"
	"github.com/vrp/vrp/internal/transport/seal"
	"github.com/vrp/vrp/tolerance"
	"github.com/vrp/vrp/wire"
)

// Never is the deadline of a core with nothing to do.
const Never time.Duration = math.MaxInt64

// suspension is how late a timer must be to show that the process was not running.
const suspension = 2 * time.Second

// A Waiter follows one outgoing frame. Its methods must not call back into the core.
type Waiter interface {
	// Admitted says that the frame has room among those being sent. It is called at most once.
	Admitted()
	// Settled says that the frame's Outcome is set, and that its data is no longer in use.
	Settled()
}

// A Core is one endpoint's share of the protocol. Its clock starts at zero, when it is made.
type Core struct {
	config     Config
	deliver    func(Delivery)
	random     *rand.ChaCha8
	entropy    io.Reader
	pool       frame.Pool
	coder      parity.Coder
	channels   map[uint16]struct{} // the open ones
	zeroClosed bool
	budget     budget

	peers         map[netip.AddrPort]*peer
	moved         map[netip.AddrPort]*peer // by the addresses that they have left
	byLocal       map[uint64]*session
	byRemote      map[uint64]*session // by the identity that the peer chose
	latest        *session            // saves a lookup for each packet of a run
	unused        list[session]       // ended and idle sessions, oldest first, which may be forgotten early
	strangers     list[session]       // those that peers opened and never proved, oldest first
	strangerCount int
	// horizon is the time since which every frame that we delivered is still remembered.
	// openHorizon is the same for frames whose senders may not have heard from us, and may try again.
	horizon, openHorizon time.Duration

	ready  list[session] // to be polled
	timers timers[session]
	loose  ring.Ring[loosePacket]

	unsettled int // outgoing frames
	receipts  int // notices of delivery that are not yet acknowledged
	closing   bool
	totals    Totals

	nextTurnedAway time.Duration // see reportTurnedAway

	// See parallel.go.
	sealLater       bool
	sealing, opened []seal.Job
	job             *seal.Job

	spare    []*incoming
	record   wire.Record // scratch
	spans    []wire.Span
	requests []tolerance.Range
}

// New returns a core that hands frames to deliver, which must not call back into it.
// The seed must be secret and never used twice, except in tests.
func New(config Config, deliver func(Delivery), seed [32]byte) *Core {
	c := &Core{
		config: config.withDefaults(), deliver: deliver, random: rand.NewChaCha8(seed),
		peers: map[netip.AddrPort]*peer{}, moved: map[netip.AddrPort]*peer{}, channels: map[uint16]struct{}{},
		byLocal: map[uint64]*session{}, byRemote: map[uint64]*session{},
	}
	if c.entropy = config.Entropy; c.entropy == nil {
		c.entropy = c.random
	}
	return c
}

// Config returns the configuration with its defaults filled in.
func (c *Core) Config() Config { return c.config }

// Poll runs the timers that are due and adds what should be sent now to out.
// If out fills up first, Deadline asks to be polled again at once.
func (c *Core) Poll(now time.Duration, out *datagram.Buffer) {
	defer c.flushLoose(out)
	suspended := now-c.timers.next() > suspension
	for s := c.timers.due(now); s != nil; s = c.timers.due(now) {
		if suspended && s.wasBusy { // the silence was our own
			s.answeredAt = now
		}
		s.wake()
	}
	for s := c.ready.front(); s != nil && out.Next(c.config.MaxPacketSize) != nil; s = c.ready.front() {
		s.runTimers(now)
		more := s.send(now, out)
		s.readyLink.leave()
		if more {
			s.wake() // at the back, so that peers take turns
		} else {
			s.schedule(now)
		}
	}
}

// Deadline returns when Poll must next be called.
func (c *Core) Deadline() time.Duration {
	if c.ready.front() != nil || c.loose.Len() > 0 {
		return 0
	}
	return c.timers.next()
}

// Ping has the peer asked for a sign of life, which also keeps a NAT's mapping open.
func (c *Core) Ping(now time.Duration, to netip.AddrPort) {
	if s := c.sessionTo(now, to); s != nil {
		s.unconfirmed, s.calledOut = true, s.state == established
		s.ping()
	}
}

// BeginShutdown makes the core refuse new frames from its peers.
func (c *Core) BeginShutdown() { c.closing = true }

// Unsettled returns how many posted frames have no outcome yet.
func (c *Core) Unsettled() int { return c.unsettled }

// OwesReceipts reports whether a peer may not yet know that one of its frames was delivered.
func (c *Core) OwesReceipts() bool { return c.receipts > 0 }

// Close fails every unsettled frame and says goodbye to every peer. Poll until Deadline is not zero.
func (c *Core) Close(now time.Duration) {
	c.closing = true
	for _, s := range c.sessions() {
		s.close(now)
	}
}

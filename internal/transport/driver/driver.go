// Package driver runs the protocol core on a socket. It owns all that the core leaves out: the
// lock, the goroutines, the clock and the timer, the receive queues, and the callers who wait.
//
// Exported methods take the lock, and the others expect it held unless they say otherwise.
// lock.go has the rules for releasing it.
package driver

import (
	"crypto/rand"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/internal/transport/bond"
	"github.com/vrp/vrp/internal/transport/core"
	"github.com/vrp/vrp/internal/transport/path"
	"github.com/vrp/vrp/internal/transport/peers"
	"github.com/vrp/vrp/internal/transport/send"
	"github.com/vrp/vrp/internal/transport/udp"
)

// A Config says what a driver runs, and how.
type Config struct {
	// Core's Controller and Allocate may be the application's own: the driver guards them.
	Core   core.Config
	Socket udp.Socket
	// CallerIO lets callers read and write the socket themselves. It is for a socket of our own,
	// whose writes do not keep them waiting.
	CallerIO bool

	// ListLinks returns the links that are up. It is set if Core.Links is restricted, and is called without the lock.
	ListLinks func() ([]bond.Link, error)

	Workers        int
	DisableSpin    bool
	DisableReceive bool
	DropExpired    bool // on channel 0

	// FrameFailed makes the error of a frame that was posted. The cause is nil unless the frame
	// was canceled or the driver closed. It is called with the lock held.
	FrameFailed func(peer netip.AddrPort, outcome *send.Outcome, cause error) error
	// Explain makes the error that ends a watch. It is called with the lock held.
	Explain func(*send.Failure) error
	// Closed is called with the lock held, once every frame has ended. It may be called again
	// after a callback's runtime.Goexit.
	Closed func(cause error)
}

// A Driver is the working part of one endpoint. It is safe for concurrent use.
type Driver struct {
	config  Config
	workers *workers // nil with one
	main    *Queue   // of channel 0
	copies  frame.Pool

	closing     chan struct{} // closed with the core
	stopOnce    sync.Once
	linkWatcher sync.WaitGroup
	unwatched   atomic.Int32 // posts since a Pending was last asked about

	// mu guards the rest. It is taken for each batch of packets, and never held across a system call.
	mu          sync.Mutex
	guard       Guard
	clock       clock
	core        *core.Core
	reader      reader
	writer      writer
	polling     polling
	wakeups     wakeups
	queues      map[uint16]*Queue
	subscribers subscribers
	outgoing    outgoingSet
	ended       chan struct{} // closed from the start, for the Done of frames that have ended

	refusal  error // why Post is refused; set once the driver is shutting down or closed
	closed   bool
	shutdown shutdown
}

// New starts a driver's clock. Only Guard may be called before Start.
// RealSocket says that the packets travel in real time.
func New(realSocket bool) *Driver { return &Driver{clock: newClock(realSocket)} }

// Start takes over the socket and starts the goroutines.
func (d *Driver) Start(config Config) {
	var seed [32]byte
	_, _ = rand.Read(seed[:]) // never fails
	settings, report := d.guard.wrap(config.Core), config.Core.Report
	settings.Stopwatch = d.clock.awake
	d.subscribers = subscribers{}
	settings.Report = func(event peers.Event) {
		if event.Kind == peers.PeerChanged || event.Kind == peers.InitiatorRefused {
			d.subscribers.publish(&event)
		}
		if report != nil {
			report(event)
		}
	}
	d.core = core.New(settings, d.deliver, seed)
	d.config = config
	d.config.Core = d.core.Config()
	if config.Workers > 1 {
		d.workers = newWorkers(config.Workers, config.Socket)
	}
	d.closing, d.ended = make(chan struct{}), make(chan struct{})
	close(d.ended)
	d.reader = reader{done: make(chan struct{})}
	d.writer = newWriter(config.Workers)
	d.polling = newPolling(config.CallerIO && config.Socket.Interrupt(), !config.DisableSpin)
	d.queues = map[uint16]*Queue{}
	d.main = d.openQueue(0)
	d.main.dropExpired = config.DropExpired
	if config.DisableReceive {
		d.main.close()
	}
	if up := settings.Links.Up; config.ListLinks != nil {
		config.Socket.Pin(pinsOf(up))
		d.linkWatcher.Go(func() { d.watchLinks(up) })
	}
	go d.runReader()
	go d.runWriter()
}

// Guard returns the guard through which a hook must call the application.
func (d *Driver) Guard() *Guard { return &d.guard }

// PeerTimeout returns the core's, which never changes.
func (d *Driver) PeerTimeout() time.Duration { return d.config.Core.PeerTimeout }

// Ping asks a peer for a sign of life.
func (d *Driver) Ping(to netip.AddrPort) error {
	d.mu.Lock()
	defer d.unlockAndWake()
	if d.refusal == nil {
		d.core.Ping(d.clock.now(), to)
	}
	return d.refusal
}

// Drop says goodbye to a peer.
func (d *Driver) Drop(peer netip.AddrPort) {
	d.mu.Lock()
	defer d.unlockAndWake()
	if !d.closed {
		d.core.Drop(d.clock.now(), peer)
	}
}

// Revoke says goodbye to every peer with this identity.
func (d *Driver) Revoke(id frame.Identity) {
	d.mu.Lock()
	defer d.unlockAndWake()
	if !d.closed {
		d.core.Revoke(d.clock.now(), id)
	}
}

// PathTotals returns the core's counts by path.
func (d *Driver) PathTotals() map[path.Label]path.Totals {
	d.mu.Lock()
	defer d.unlock()
	return d.core.PathTotals()
}

// Totals returns the core's counts.
func (d *Driver) Totals() core.Totals {
	d.mu.Lock()
	defer d.unlock()
	return d.core.Totals()
}

// Peer describes a peer, if it is remembered.
func (d *Driver) Peer(addr netip.AddrPort) (peers.Status, bool) {
	d.mu.Lock()
	defer d.unlock()
	if d.coreLost() {
		return peers.Status{}, false
	}
	return d.core.Peer(d.clock.now(), addr)
}

// Peers returns the addresses of the peers that are remembered, in no order.
func (d *Driver) Peers() []netip.AddrPort {
	d.mu.Lock()
	defer d.unlock()
	if d.coreLost() {
		return nil
	}
	return d.core.Peers()
}

// signal leaves a token in a channel that holds one.
func signal(c chan struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

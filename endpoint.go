package vrp

import (
	"crypto/rand"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/vrp/vrp/internal/transport/core"
	"github.com/vrp/vrp/internal/transport/datagram"
	"github.com/vrp/vrp/internal/transport/udp"
)

// batchSize is how much is built for one write by one worker. It is small enough to stay in the CPU's cache.
const batchSize = 256 << 10

// An Endpoint sends and receives frames on one UDP socket. It is safe for concurrent use.
type Endpoint struct {
	socket udp.Socket
	config core.Config
	direct bool     // the socket is our own, so a write to it does not keep a caller waiting
	main   *Channel // number 0

	wake       chan struct{} // tells the writer to look at the core
	closed     chan struct{}
	writerDone chan struct{}
	readerDone chan struct{}
	closeOnce  sync.Once
	ended      chan struct{} // closed from the start, for frames that have ended

	workers *workers  // nil with one
	log     *eventLog // nil with no logger

	// mu guards the rest. It is taken for each batch of packets, and never held across a system call.
	mu             sync.Mutex
	clock          clock
	core           *core.Core
	channels       map[uint16]*Channel
	out            *datagram.Buffer // belongs to whoever set writing
	settled, spare []*flight
	writing        bool
	lead           lead
	woke           *Channel // the last to get a frame in this batch
	gathering      bool     // the reader is about to flush
	timer          *time.Timer
	timerAt        time.Duration

	refusal  error         // why Post is refused; set once the endpoint is shutting down or closed
	isClosed bool          // the core is closed
	progress chan struct{} // tells Shutdown to look again; nil before it
	failure  error         // of the first frame to fail during Shutdown
}

// Listen opens an endpoint on a UDP address such as ":9000", "192.0.2.1:9000" or "[::1]:0".
// With no host it takes IPv4 and IPv6 on every interface, and with port 0 any free port.
// The config may be nil.
func Listen(address string, config *Config) (*Endpoint, error) {
	return open(config, true, func(options udp.Options) (udp.Socket, error) { return udp.Listen(address, options) })
}

// NewEndpoint runs an endpoint over conn, whose addresses must be IP addresses with ports.
// The endpoint does all reading from conn, and closes it when it closes. The config may be nil.
func NewEndpoint(conn net.PacketConn, config *Config) (*Endpoint, error) {
	if conn == nil {
		return nil, &FieldError{Field: "conn", Problem: "is nil"}
	}
	return open(config, false, func(options udp.Options) (udp.Socket, error) { return udp.Wrap(conn, options) })
}

func open(config *Config, direct bool, bind func(udp.Options) (udp.Socket, error)) (*Endpoint, error) {
	if config == nil {
		config = &Config{}
	}
	if err := config.validate(); err != nil {
		return nil, err
	}
	// The clock starts before the first packet can arrive, or a caller could seem older than we are.
	e := &Endpoint{clock: newClock(), direct: direct, timerAt: core.Never}
	var err error
	if e.socket, err = bind(config.socket()); err != nil {
		return nil, fmt.Errorf("vrp: %w", err)
	}
	var seed [32]byte
	_, _ = rand.Read(seed[:]) // never fails
	settings := config.core(e.socket.Addr())
	if e.log = newEventLog(config.Logger); e.log != nil {
		settings.Report = e.logEvent
	}
	e.core = core.New(settings, e.deliver, seed)
	e.config = e.core.Config()
	e.out = datagram.NewBuffer(batchSize * min(max(config.Workers, 1), mostBatches))
	e.channels, e.wake = map[uint16]*Channel{}, make(chan struct{}, 1)
	if e.main = e.openChannel(0); config.DisableReceive {
		e.main.close()
	}
	e.closed, e.writerDone, e.readerDone = make(chan struct{}), make(chan struct{}), make(chan struct{})
	e.timer = time.AfterFunc(core.Never, func() { signal(e.wake) })
	e.ended = make(chan struct{})
	close(e.ended)
	if config.Workers > 1 {
		e.workers = newWorkers(config.Workers, e.socket)
	}
	e.lead = lead{
		allowed: direct && e.socket.Interrupt(), spins: !config.DisableSpin,
		resume: make(chan struct{}, 1), watch: time.NewTimer(core.Never),
	}
	e.logOpened()
	go e.read()
	go e.write()
	return e, nil
}

// Addr returns the address that the endpoint listens on. Others on this host can send to it as it
// is: an unspecified address means this host.
func (e *Endpoint) Addr() netip.AddrPort { return e.socket.Addr() }

// now is called with e.mu held.
func (e *Endpoint) now() time.Duration { return e.clock.now() }

// postTime is now for a frame that is handed over. In a brisk exchange the machine has not slept.
func (e *Endpoint) postTime() time.Duration {
	if e.lead.channel != nil {
		return e.clock.awake()
	}
	return e.now()
}

// signal leaves a token in a channel that holds one.
func signal(c chan struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

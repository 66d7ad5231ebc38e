package srt

import (
	"encoding/binary"
	"math/rand/v2"
	"net"
	"net/netip"
	"os"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

var somewhere = netip.MustParseAddrPort("192.0.2.1:4200")

// A path joins a caller and a listener in virtual time.
type path struct {
	oneWay time.Duration
	// passes may change a datagram, and says whether it arrives.
	passes func(datagram []byte, fromCaller bool) bool

	mu sync.Mutex
}

func lossy(share float64) func([]byte, bool) bool {
	random := map[bool]*rand.Rand{true: rand.New(rand.NewPCG(1, 1)), false: rand.New(rand.NewPCG(2, 2))}
	return func(_ []byte, fromCaller bool) bool { return random[fromCaller].Float64() >= share }
}

type flying struct {
	datagram []byte
	due      time.Time
}

// An end is the caller's socket, or the listener's port.
type end struct {
	net.Conn
	path     *path
	calls    bool
	in, out  chan flying
	closed   chan struct{}
	deadline time.Time
	next     *flying
}

func (e *end) Write(datagram []byte) (int, error) {
	e.path.mu.Lock()
	defer e.path.mu.Unlock()
	datagram = slices.Clone(datagram)
	if e.path.passes == nil || e.path.passes(datagram, e.calls) {
		e.out <- flying{datagram, time.Now().Add(e.path.oneWay)}
	}
	return len(datagram), nil
}

func (e *end) Read(buffer []byte) (int, error) {
	var expired <-chan time.Time
	if !e.deadline.IsZero() {
		expired = time.After(time.Until(e.deadline))
	}
	for {
		in, arrived := e.in, (<-chan time.Time)(nil)
		if e.next != nil {
			in, arrived = nil, time.After(time.Until(e.next.due))
		}
		select {
		case f := <-in:
			e.next = &f
		case <-arrived:
			n := copy(buffer, e.next.datagram)
			e.next = nil
			return n, nil
		case <-expired:
			return 0, os.ErrDeadlineExceeded
		case <-e.closed:
			return 0, net.ErrClosed
		}
	}
}

func (e *end) read(buffer []byte) (int, route, error) {
	n, err := e.Read(buffer)
	return n, route{peer: somewhere}, err
}

func (e *end) write(datagram []byte, _ route) { _, _ = e.Write(datagram) }
func (e *end) LocalAddr() net.Addr            { return net.UDPAddrFromAddrPort(somewhere) }
func (e *end) SetDeadline(t time.Time) error  { e.deadline = t; return nil }
func (e *end) Close() error                   { close(e.closed); return nil }

// try makes one call. It returns what the listener told its user, if that refused.
func (p *path) try(t *testing.T, calling, listening Config) (caller, callee *Conn, told string, err error) {
	up, down := make(chan flying, 10_000), make(chan flying, 10_000)
	listener, err := listening.listenOn(&end{path: p, in: up, out: down, closed: make(chan struct{})})
	require.NoError(t, err)
	t.Cleanup(listener.Close)
	accepted, refused := make(chan *Conn, 1), make(chan string, 20)
	go listener.Serve(Host{
		HasRoom:  func() bool { return true },
		Accepted: func(conn *Conn) { accepted <- conn },
		Refused:  func(_ netip.AddrPort, why string) { refused <- why },
	})
	socket := &end{path: p, calls: true, in: down, out: up, closed: make(chan struct{})}
	caller, err = calling.call(t.Context(), socket, somewhere, append(slices.Clone(calling.Passphrases), "")[0])
	if err != nil {
		return nil, nil, <-refused, err
	}
	callee = <-accepted
	t.Cleanup(caller.Close)
	t.Cleanup(callee.Close)
	return caller, callee, "", nil
}

func (p *path) connect(t *testing.T, config Config) (caller, callee *Conn) {
	caller, callee, _, err := p.try(t, config, config)
	require.NoError(t, err)
	return caller, callee
}

// stream sends packets at an interval and closes, and returns the delay of each that came.
func stream(t *testing.T, from, to *Conn, count int, interval time.Duration) (delays []time.Duration) {
	start := time.Now()
	go func() {
		for n := range count {
			from.Send(binary.BigEndian.AppendUint64(nil, uint64(n)))
			time.Sleep(interval)
		}
		time.Sleep(from.Delay())
		from.Close()
	}()
	last := -1
	for data, err := to.Receive(); err == nil; data, err = to.Receive() {
		n := int(binary.BigEndian.Uint64(data))
		require.True(t, last < n && n < count, "packet %d after %d", n, last)
		delays, last = append(delays, time.Since(start)-time.Duration(n)*interval), n
	}
	time.Sleep(time.Until(start.Add(time.Duration(count)*interval + from.Delay())))
	return delays
}

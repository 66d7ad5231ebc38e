package udp

import (
	"cmp"
	"errors"
	"net/netip"
	"sync/atomic"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/vrp/vrp/internal/transport/datagram"
)

const writeSlots = 64

var errWrongFamily = errors.New("the socket does not speak the destination's version of IP")

// writer is the sending half of the Linux Socket.
type writer struct {
	socket         *base
	raw            syscall.RawConn
	send           batchCall
	mayHaveReports *atomic.Bool
	// attemptFunc is w.attempt, bound once so that Write allocates nothing.
	attemptFunc func(fd uintptr) bool
	// unlockedAttempt is the first try. It passes by the lock with which the net package has writers take turns.
	unlockedAttempt func(fd uintptr)

	maxPackets int // in one message; 1 without GSO
	zones      zones
	routes     routeCheck
	classes    trafficClasses

	// The first count messages are queued. The spare one at the end serves resends.
	count     int
	batches   [writeSlots]datagram.Batch
	headers   [writeSlots + 1]mmsghdr
	envelopes [writeSlots + 1]envelope

	// The argument and results of attempt.
	outgoing []mmsghdr
	sent     int
	errno    syscall.Errno
}

func newWriter(b *base, raw syscall.RawConn, classes trafficClasses, mayHaveReports *atomic.Bool) *writer {
	w := &writer{socket: b, raw: raw, classes: classes, send: sendmmsg, mayHaveReports: mayHaveReports, maxPackets: 1}
	if b.info.GSO {
		w.maxPackets = datagram.MaxPackets
	}
	w.attemptFunc, w.unlockedAttempt = w.attempt, func(fd uintptr) { w.attempt(fd) }
	return w
}

func (w *writer) Writers(most int) []Writer {
	writers := make([]Writer, most)
	for i := range writers {
		writers[i] = newWriter(w.socket, w.raw, w.classes, w.mayHaveReports)
	}
	return writers
}

func (w *writer) Write(batches []datagram.Batch) {
	for _, batch := range batches {
		if !w.socket.Reaches(batch.Peer.Addr()) {
			w.socket.countDropped(batch.Count(), batch.Peer, errWrongFamily)
			continue
		}
		batch.Peer, batch.Local = unmap(batch.Peer), batch.Local.Unmap()
		if batch.Local.Is4() != batch.Peer.Addr().Is4() {
			batch.Local = netip.Addr{}
		}
		for more := true; more; more = len(batch.Data) > 0 {
			w.batches[w.count], batch = split(batch, w.maxPackets)
			w.encode(w.count, w.batches[w.count])
			w.count++
			if w.count == writeSlots {
				w.flush()
			}
		}
	}
	w.flush()
}

func (w *writer) encode(i int, batch datagram.Batch) {
	e := &w.envelopes[i]
	control := e.control[:0]
	if batch.Segment > 0 {
		control = appendSegment(control, batch.Segment)
	}
	if batch.Local.IsValid() {
		source, pin := batch.Local, uint32(w.socket.pinOf(batch.Local))
		if pin != 0 && source.Is6() && batch.Peer.Addr().Zone() == "" && !w.routes.keepsTo(route{source, batch.Peer.Addr(), pin}) {
			source = netip.IPv6Unspecified()
		}
		control = appendSource(control, source, cmp.Or(pin, w.zones.index(batch.Local.Zone())))
	}
	if batch.ECN != datagram.NotECT {
		control = appendECN(control, batch.ECN, w.classes, batch.Peer.Addr().Is4())
	}
	nameLen := e.name.encode(batch.Peer, w.socket.addr.Addr().Is4(), &w.zones)
	w.headers[i] = e.header(batch.Data, nameLen, len(control))
}

func (w *writer) flush() {
	for next := 0; next < w.count; {
		sent, err := w.transmit(w.headers[next:w.count])
		if err != nil {
			w.salvage(w.batches[next], err)
			sent = 1
		}
		next += sent
	}
	// The payloads are the caller's, and must not be kept alive from here.
	for i := range w.count {
		w.batches[i].Data, w.envelopes[i].payload.Base = nil, nil
	}
	w.count = 0
}

// transmit sends at least one message, or returns why the first cannot go.
func (w *writer) transmit(headers []mmsghdr) (int, error) {
	w.outgoing = headers
	for tries := 1; ; tries++ {
		if err := w.call(); err != nil {
			return 0, err
		}
		if w.sent < len(headers) {
			// The call may have used up the pending error that tells the reader of a report.
			w.mayHaveReports.Store(true)
		}
		if w.errno == 0 {
			return w.sent, nil
		}
		if tries >= triesFor(w.errno) {
			return 0, w.errno
		}
	}
}

// call runs attempt until the socket has had room.
func (w *writer) call() error {
	if err := w.raw.Control(w.unlockedAttempt); err != nil || w.errno != unix.EAGAIN {
		return err
	}
	return w.raw.Write(w.attemptFunc)
}

func (w *writer) attempt(fd uintptr) bool {
	w.sent, w.errno = w.send(fd, w.outgoing, 0)
	return w.errno != unix.EAGAIN
}

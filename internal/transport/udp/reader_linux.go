package udp

import (
	"errors"
	"os"
	"runtime"
	"sync/atomic"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/vrp/vrp/internal/transport/datagram"
)

const (
	// The room for one recvmmsg starts at 128 KiB and doubles, while reads fill it, up to 2 MiB.
	firstReadSlots = 2
	maxReadSlots   = 32
	// The extra cache line keeps the starts of the slots out of one cache set.
	slotSize = maxDatagram + 64

	reportSlots = 16
	// An ICMP error is at most the IPv6 minimum MTU long.
	reportSize = 1280

	// fallbackWaitMillis bounds a wait in poll(2), which Close cannot interrupt.
	fallbackWaitMillis = 10
)

// An inbox is the buffers of one recvmmsg.
type inbox struct {
	headers   []mmsghdr
	envelopes []envelope
	slots     [][]byte
}

func newInbox(count, size int) inbox {
	in := inbox{make([]mmsghdr, count), make([]envelope, count), make([][]byte, count)}
	memory := make([]byte, count*size)
	for i := range count {
		in.slots[i] = memory[i*size:][:size]
		in.reset(i)
	}
	return in
}

// reset restores the lengths that the kernel overwrites.
func (in *inbox) reset(i int) {
	in.headers[i] = in.envelopes[i].header(in.slots[i], len(sockaddr{}), controlSize)
}

// take turns message i into a batch and makes its slot ready for the next call.
func (in *inbox) take(i int, z *zones) (batch datagram.Batch, c control, truncated bool) {
	h, e := &in.headers[i], &in.envelopes[i]
	c = parseControl(e.control[:h.Controllen], z)
	batch = datagram.Batch{Data: in.slots[i][:h.length:h.length], Peer: e.name.decode(z)}
	truncated = h.Flags&unix.MSG_TRUNC != 0
	in.reset(i)
	return batch, c, truncated
}

// reader is the receiving half of the Linux Socket.
type reader struct {
	socket         *base
	raw            syscall.RawConn
	recv           batchCall
	mayHaveReports *atomic.Bool
	// attemptFunc is r.attempt, bound once so that Read allocates nothing.
	attemptFunc func(fd uintptr) bool

	packets, reports inbox
	filled           bool // the latest read used every slot
	zones            zones
	drops            uint32

	spinner       spinner
	maySpin, soon bool

	batches []datagram.Batch
	errno   syscall.Errno // why the latest attempt got nowhere
}

func newReader(b *base, raw syscall.RawConn, mayHaveReports *atomic.Bool) *reader {
	r := &reader{
		socket: b, raw: raw, recv: recvmmsg, mayHaveReports: mayHaveReports,
		maySpin: runtime.GOMAXPROCS(0) > 1, // or it would keep the other goroutines from running
		packets: newInbox(firstReadSlots, slotSize),
		reports: newInbox(reportSlots, reportSize),
	}
	r.attemptFunc = r.attempt
	return r
}

func (r *reader) Interrupt() bool {
	return r.socket.handle.SetReadDeadline(time.Unix(1, 0)) == nil
}

func (r *reader) ReadSoon() ([]datagram.Batch, error) {
	r.soon = r.maySpin
	defer func() { r.soon = false }()
	return r.Read()
}

func (r *reader) Read() ([]datagram.Batch, error) {
	if count := len(r.packets.slots); r.filled && count < maxReadSlots {
		r.packets = newInbox(2*count, slotSize)
		clear(r.batches[:cap(r.batches)]) // they would keep the old slots alive
	}
	r.batches = r.batches[:0]
	for len(r.batches) == 0 {
		r.errno = 0
		err := r.raw.Read(r.attemptFunc)
		if errors.Is(err, os.ErrDeadlineExceeded) { // only Interrupt sets one
			_ = r.socket.handle.SetReadDeadline(time.Time{}) // fails only once closed, which the next Read reports
			break
		}
		if err != nil {
			err = r.raw.Control(r.attemptWithoutNetpoller)
		}
		if err == nil && r.errno != 0 {
			err = os.NewSyscallError("recvmmsg", r.errno)
		}
		if err == nil {
			r.socket.failures = 0
		} else if err := r.socket.survive(err); err != nil {
			return nil, err
		}
	}
	return r.batches, nil
}

// attemptWithoutNetpoller serves while Go refuses to wait on the socket. An ICMP report that
// meets a full send buffer raises EPOLLERR alone, and Go then fails every read as
// "not pollable" until the socket's next event.
func (r *reader) attemptWithoutNetpoller(fd uintptr) {
	if !r.attempt(fd) {
		// Whatever ends the wait, the next attempt finds it.
		_, _ = unix.Poll([]unix.PollFd{{Fd: int32(fd), Events: unix.POLLIN}}, fallbackWaitMillis)
	}
}

// attempt reads without blocking. It returns false only if both the packet queue and the error queue
// were empty: the netpoller is edge-triggered, and would not wake us for what is already there.
func (r *reader) attempt(fd uintptr) bool {
	n, errno := r.recv(fd, r.packets.headers, 0)
	if errno == unix.EAGAIN && r.soon {
		r.soon = false
		r.spinner.spin(func() bool {
			n, errno = r.recv(fd, r.packets.headers, 0)
			return errno != unix.EAGAIN
		})
	}
	failed := errno != 0 && errno != unix.EAGAIN
	if failed {
		// A report fails one call. Asking again keeps a run of reports from starving the packets.
		n, errno = r.recv(fd, r.packets.headers, 0)
	}
	r.takePackets(n)
	reports := 0
	if n == 0 || failed || r.mayHaveReports.Load() {
		reports = r.takeReports(fd)
	}
	if n > 0 || reports > 0 {
		return true
	}
	if errno == unix.EAGAIN {
		return false
	}
	r.errno = errno
	return true
}

func (r *reader) takePackets(n int) {
	r.filled = n == len(r.packets.slots)
	for i := range n {
		batch, c, truncated := r.packets.take(i, &r.zones)
		if truncated {
			r.socket.countReadError()
			continue
		}
		batch.Segment, batch.Local, batch.ECN = c.segment, c.local, c.ecn
		if fresh := int32(c.drops - r.drops); c.drops != 0 && fresh > 0 {
			batch.Dropped, r.drops = int(fresh), c.drops
		}
		r.batches = append(r.batches, batch)
	}
}

// takeReports reads once from the error queue, which uses up the receive buffer if left alone.
func (r *reader) takeReports(fd uintptr) int {
	r.mayHaveReports.Store(false)
	n, _ := r.recv(fd, r.reports.headers, unix.MSG_ERRQUEUE)
	if n == reportSlots {
		r.mayHaveReports.Store(true)
	}
	for i := range n {
		if batch, c, _ := r.reports.take(i, &r.zones); c.refused {
			batch.Bounced = true
			r.batches = append(r.batches, batch)
		}
	}
	return n
}

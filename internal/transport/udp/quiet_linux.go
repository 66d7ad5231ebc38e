package udp

import (
	"errors"
	"net"
	"os"
	"sync/atomic"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// A quietConn is a socket that Go's poller hears from only while its reader sleeps.
//
// The poller watches each socket all the time, both ways. So every packet that comes, and every one
// that leaves the send buffer, wakes an idle thread for nothing. Here it watches an epoll instance of
// our own in place of the socket, and that is armed for one event before each sleep.
type quietConn struct {
	socket, bell       *os.File
	rawSocket, rawBell syscall.RawConn
	closed             atomic.Bool

	// The reader's alone. The functions are bound once, so that Read allocates nothing.
	attempt     func(fd uintptr) bool
	onBell      func(bell uintptr) bool
	onSocket    func(fd uintptr)
	bellFD      int
	event       unix.EpollEvent
	rung        [1]unix.EpollEvent
	armed, done bool
	err         error
}

// quieten takes the socket of s away from the net package. If it cannot, s works on as it was.
func quieten(s Socket) {
	b, ok := s.(*batched)
	if !ok {
		return
	}
	if q, err := newQuietConn(b.reader.raw); err == nil {
		b.conn.Close()
		b.handle, b.reader.raw, b.writer.raw = q, q, q
	}
}

func newQuietConn(original syscall.RawConn) (q *quietConn, err error) {
	fd := -1
	if controlErr := original.Control(func(from uintptr) { fd, err = unix.FcntlInt(from, unix.F_DUPFD_CLOEXEC, 0) }); fd < 0 {
		return nil, errors.Join(controlErr, err)
	}
	bell, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return nil, errors.Join(err, unix.Close(fd))
	}
	// NewFile gives the poller only what does not block. The socket's calls all pass MSG_DONTWAIT.
	err = errors.Join(unix.SetNonblock(bell, true), unix.SetNonblock(fd, false),
		unix.EpollCtl(bell, unix.EPOLL_CTL_ADD, fd, &unix.EpollEvent{Events: unix.EPOLLONESHOT}))
	q = &quietConn{socket: os.NewFile(uintptr(fd), "udp"), bell: os.NewFile(uintptr(bell), "epoll")}
	err = errors.Join(err, q.SetReadDeadline(time.Time{}))
	if err != nil { // only what the poller took has deadlines
		return nil, errors.Join(err, q.Close())
	}
	// These fail only for a nil file.
	q.rawSocket, _ = q.socket.SyscallConn()
	q.rawBell, _ = q.bell.SyscallConn()
	q.onBell, q.onSocket = q.tryWithBell, q.tryWithSocket
	return q, nil
}

// explain puts the net package's error in place of a closed file's.
func (q *quietConn) explain(err error) error {
	if err != nil && q.closed.Load() {
		return net.ErrClosed
	}
	return err
}

func (q *quietConn) Control(f func(fd uintptr)) error { return q.explain(q.rawSocket.Control(f)) }

func (q *quietConn) Read(attempt func(fd uintptr) bool) error {
	q.attempt, q.err = attempt, nil
	if err := q.rawBell.Read(q.onBell); err != nil {
		return q.explain(err)
	}
	return q.err
}

func (q *quietConn) tryWithBell(bell uintptr) bool {
	q.bellFD = int(bell)
	if err := q.Control(q.onSocket); err != nil {
		q.err = err
	}
	return q.done || q.err != nil
}

func (q *quietConn) tryWithSocket(fd uintptr) {
	if q.armed {
		// Taking the event disarms the bell. It also takes the socket off the ready list, and arming
		// rings only for one that is not on it.
		n, _ := unix.EpollWait(q.bellFD, q.rung[:], 0)
		q.armed = n < 1
	}
	// Arming looks at the socket again, so a packet that has come meanwhile rings at once.
	q.done = q.attempt(fd)
	if !q.done {
		q.arm(fd)
	}
}

func (q *quietConn) arm(fd uintptr) {
	q.event.Events, q.armed = unix.EPOLLIN|unix.EPOLLONESHOT, true
	q.err = unix.EpollCtl(q.bellFD, unix.EPOLL_CTL_MOD, int(fd), &q.event)
}

// Write may be called by several goroutines at once.
func (q *quietConn) Write(attempt func(fd uintptr) bool) error {
	for done := false; !done; {
		err := q.Control(func(fd uintptr) {
			done = attempt(fd)
			if !done {
				waitForRoom(fd)
			}
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func waitForRoom(fd uintptr) {
	socket := []unix.PollFd{{Fd: int32(fd), Events: unix.POLLOUT}}
	if n, _ := unix.Poll(socket, fallbackWaitMillis); n > 0 && socket[0].Revents&unix.POLLOUT == 0 {
		time.Sleep(time.Millisecond) // an ICMP report ends every poll at once, until the reader takes it
	}
}

func (q *quietConn) SetReadDeadline(t time.Time) error { return q.bell.SetReadDeadline(t) }

func (q *quietConn) Close() error {
	q.closed.Store(true)
	return errors.Join(q.bell.Close(), q.socket.Close())
}

package tunnel

import (
	"errors"
	"io"
	"net"
	"os"
	"sync/atomic"
	"syscall"
	"time"
)

// verdictTime is how long an end of file waits for the outcome of a write that is under way.
const verdictTime = 50 * time.Millisecond

// A socket is a program's TCP or Unix connection. The system reports a reset only once. If a write gets that,
// reads find an ordinary end of file, which socket turns back into the reset.
//
// If this process is killed, the system closes the socket. That must not look like the end of the
// stream, so any close is a reset until CloseWrite or Close says otherwise.
type socket struct {
	net.Conn
	writing  chan struct{} // holds a token during a write
	wasReset atomic.Bool
}

func newSocket(conn net.Conn) *socket {
	if tcp, ok := conn.(*net.TCPConn); ok {
		limitUnsent(tcp)
	}
	s := &socket{Conn: conn, writing: make(chan struct{}, 1)}
	s.setLinger(resetOnClose)
	return s
}

// The arguments of [net.TCPConn.SetLinger].
const resetOnClose, deliverOnClose = 0, -1

// setLinger can do nothing for a Unix socket, which has no reset.
func (s *socket) setLinger(linger int) {
	if tcp, ok := s.Conn.(*net.TCPConn); ok {
		_ = tcp.SetLinger(linger) // fails only once it is closed
	}
}

func (s *socket) Write(b []byte) (int, error) {
	s.writing <- struct{}{}
	defer func() { <-s.writing }()
	n, err := s.Conn.Write(b)
	if err != nil && !errors.Is(err, syscall.EPIPE) { // which follows a true end of file
		s.wasReset.Store(true)
	}
	return n, err
}

func (s *socket) Read(b []byte) (int, error) {
	n, err := s.Conn.Read(b)
	if !errors.Is(err, io.EOF) {
		return n, err
	}
	select {
	case s.writing <- struct{}{}:
		<-s.writing
	case <-time.After(verdictTime): // it waits for room, so it has met no reset
	}
	if s.wasReset.Load() {
		err = syscall.ECONNRESET
	}
	return n, err
}

func (s *socket) CloseWrite() error {
	s.setLinger(deliverOnClose)
	return s.Conn.(interface{ CloseWrite() error }).CloseWrite()
}

func (s *socket) Close() error {
	s.setLinger(deliverOnClose)
	return s.Conn.Close()
}

func (s *socket) Reset() {
	s.setLinger(resetOnClose)
	_ = s.Conn.Close()
}

// stdio is standard input and output as an end. Nothing can interrupt a call on those, so each is
// behind a pipe, and its goroutine may outlive the splice.
type stdio struct {
	net.Conn // the output
	in       *io.PipeReader
	feed     *io.PipeWriter
	flushed  chan error
}

func newStdio(in io.Reader, out io.Writer) *stdio {
	front, back := net.Pipe()
	s := &stdio{Conn: front, flushed: make(chan error, 1)}
	s.in, s.feed = io.Pipe()
	go func() {
		_, err := io.Copy(s.feed, in)
		s.feed.CloseWithError(err)
	}()
	go func() {
		_, err := io.Copy(out, back)
		_ = back.Close()
		if err != nil { // or the splice would wait for input
			s.feed.CloseWithError(err)
		}
		if closer, ok := out.(io.Closer); ok {
			_ = closer.Close()
		}
		s.flushed <- err
	}()
	return s
}

func (s *stdio) Read(b []byte) (int, error) { return s.in.Read(b) }
func (s *stdio) CloseWrite() error          { return s.Conn.Close() }
func (s *stdio) Close() error               { return s.in.Close() }

// SetReadDeadline takes any time as the present.
func (s *stdio) SetReadDeadline(time.Time) error {
	return s.feed.CloseWithError(os.ErrDeadlineExceeded)
}

func (s *stdio) Reset() {
	_ = s.CloseWrite()
	_ = s.Close()
}

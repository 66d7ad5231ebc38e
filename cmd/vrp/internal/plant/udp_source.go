package plant

import (
	"errors"
	"io"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/vrp/vrp/cmd/vrp/internal/plant/reorder"
)

// catchUp is the time for reading what the socket holds before a packet is given up, since we may be the one who is late.
const catchUp = 2 * time.Millisecond

// Counts are an input's totals since it was opened, in datagrams.
type Counts = reorder.Counts

// A datagramReader returns one datagram from each Read.
type datagramReader interface {
	io.ReadCloser
	SetReadDeadline(time.Time) error
}

// A UDPSource takes the RTP off datagrams that have it, puts them in order and drops duplicates. Others pass as they are.
type UDPSource struct {
	socket   datagramReader
	started  time.Time
	detector rtpDetector
	order    rtpOrder
	plain    continuity
	overdue  time.Duration // when the order was seen to be due, or 0

	mu     sync.Mutex
	counts Counts
}

func (u UDP) newSource(socket datagramReader) *UDPSource {
	return &UDPSource{socket: socket, started: time.Now(), detector: rtpDetector{expected: u.RTP}, order: rtpOrder{news: &news{say: u.Notice}}}
}

// Read needs a buffer that holds any datagram.
func (s *UDPSource) Read(buffer []byte) (int, error) {
	defer s.publish()
	for {
		deadline := s.expire()
		if len(s.order.ready) > 0 {
			n := copy(buffer, s.order.ready[0])
			s.order.ready = s.order.ready[1:]
			return n, nil
		}
		s.publish()
		_ = s.socket.SetReadDeadline(deadline) // it fails only where Read does
		n, err := s.socket.Read(buffer)
		if errors.Is(err, os.ErrDeadlineExceeded) {
			continue
		} else if err != nil {
			return 0, err
		}
		if p, plain := s.detector.unwrap(buffer[:n], time.Now()); plain {
			s.plain.follow(buffer[:n])
			return n, nil
		} else if p != nil {
			p.Payload = slices.Clone(p.Payload)
			s.order.put(arrival{p, time.Since(s.started)})
		}
	}
}

// expire gives up what has been waited for long enough, and returns when to call it again.
func (s *UDPSource) expire() time.Time {
	now := time.Since(s.started)
	if s.overdue != 0 && now >= s.overdue+catchUp {
		s.order.expire(s.overdue)
		s.overdue = 0
	}
	switch due, waiting := s.order.due(); {
	case !waiting:
		s.overdue = 0
		return time.Time{}
	case due > now:
		s.overdue = 0
		return s.started.Add(due)
	case s.overdue == 0:
		s.overdue = now
	}
	return s.started.Add(s.overdue + catchUp)
}

func (s *UDPSource) publish() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.counts = s.order.buffer.Plus(s.plain.counts())
}

// Counts may be called at any time. Without RTP, Lost is an estimate from the stream's continuity counters.
func (s *UDPSource) Counts() Counts {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.counts
}

// Close ends a Read that waits.
func (s *UDPSource) Close() error { return s.socket.Close() }

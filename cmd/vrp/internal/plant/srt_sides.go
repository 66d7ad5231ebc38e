package plant

import (
	"context"
	"io"
	"maps"
	"slices"
	"sync"
	"time"

	srt "github.com/datarhei/gosrt"
	"github.com/datarhei/gosrt/circular"
)

const (
	// maxPlayers bounds the copies of the stream that callers can ask of a listener.
	maxPlayers = 8
	// An encoder that has sent nothing for staleTime has probably crashed, and is the one that calls now.
	staleTime = 500 * time.Millisecond
)

// An SRTSource reads from one connection after another.
type SRTSource struct {
	*station
	*io.PipeReader
	stop context.CancelFunc
	done chan struct{}

	mu      sync.Mutex
	conn    srt.Conn
	heardAt time.Time
	counts  Counts
}

// Source starts to listen or to call.
func (s SRT) Source(notice func(string)) (*SRTSource, error) {
	st, err := s.open(notice)
	if err != nil {
		return nil, err
	}
	ctx, stop := context.WithCancel(context.Background())
	out, in := io.Pipe()
	source := &SRTSource{station: st, PipeReader: out, stop: stop, done: make(chan struct{})}
	st.makeRoom = source.dropStale
	go func() {
		defer close(source.done)
		_ = in.CloseWithError(st.run(ctx, 1, func(conn srt.Conn) { source.copy(in, conn) }))
	}()
	return source, nil
}

func (s *SRTSource) copy(to io.Writer, conn srt.Conn) {
	s.mu.Lock()
	s.conn, s.heardAt = conn, time.Now().Add(s.config().Latency) // its first bytes are held that long
	s.mu.Unlock()
	for last := (circular.Number{}); ; {
		p, err := conn.ReadPacket()
		if err != nil {
			return
		}
		s.mu.Lock()
		if last != (circular.Number{}) {
			s.counts.Lost += int64(p.Header().PacketSequenceNumber.Distance(last)) - 1
		}
		s.counts.Received++
		s.heardAt, last = time.Now(), p.Header().PacketSequenceNumber
		s.mu.Unlock()
		if _, err := to.Write(p.Data()); err != nil {
			return
		}
	}
}

// Counts covers all connections so far, and may be called at any time.
func (s *SRTSource) Counts() Counts {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.counts
}

func (s *SRTSource) dropStale() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.conn != nil && time.Since(s.heardAt) > staleTime && s.conn.Close() == nil
}

// Close ends the connection.
func (s *SRTSource) Close() error {
	s.stop()
	err := s.PipeReader.Close()
	<-s.done
	s.close()
	return err
}

// An SRTSink writes whole packets to each connection that it has, and never waits.
type SRTSink struct {
	*station
	mu    sync.Mutex
	conns map[srt.Conn]bool
}

// Sink starts to listen, if it is to. Attend does the rest.
func (s SRT) Sink(notice func(string)) (*SRTSink, error) {
	st, err := s.open(notice)
	if err != nil {
		return nil, err
	}
	return &SRTSink{station: st, conns: map[srt.Conn]bool{}}, nil
}

// Attend makes and keeps the connections until ctx ends, and calls ready for each.
func (s *SRTSink) Attend(ctx context.Context, ready func()) error {
	return s.run(ctx, maxPlayers, func(conn srt.Conn) {
		s.mu.Lock()
		s.conns[conn] = true
		s.mu.Unlock()
		ready()
		_, _ = io.Copy(io.Discard, conn) // until it ends
		s.mu.Lock()
		delete(s.conns, conn)
		s.mu.Unlock()
	})
}

func (s *SRTSink) current() []srt.Conn {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Collect(maps.Keys(s.conns))
}

func (s *SRTSink) Write(data []byte) (int, error) {
	for _, conn := range s.current() {
		for datagram := range slices.Chunk(data, datagramSize) {
			_, _ = conn.Write(datagram) // a full queue is a loss, and Attend sees a connection end
		}
	}
	return len(data), nil
}

// Drain waits out the latency, since a receiver drops what it still holds when the connection ends.
func (s *SRTSink) Drain(ctx context.Context) error {
	const margin = 200 * time.Millisecond
	var longest time.Duration
	for _, conn := range s.current() {
		var stats srt.Statistics
		conn.Stats(&stats)
		held := float64(stats.Instantaneous.MsSendTsbPdDelay) + stats.Instantaneous.MsRTT
		longest = max(longest, time.Duration(held*float64(time.Millisecond))+margin)
	}
	select {
	case <-time.After(longest):
	case <-ctx.Done():
	}
	return ctx.Err()
}

// Close ends the connections.
func (s *SRTSink) Close() error {
	for _, conn := range s.current() {
		_ = conn.Close()
	}
	s.close()
	return nil
}

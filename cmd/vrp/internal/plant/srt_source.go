package plant

import (
	"context"
	"errors"
	"io"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/vrp/vrp/cmd/vrp/internal/plant/srt"
)

// An encoder that has sent nothing for staleTime has probably crashed, and is the one that calls now.
const staleTime = 500 * time.Millisecond

// An SRTSource reads from one connection after another.
type SRTSource struct {
	*station
	*io.PipeReader
	stop context.CancelFunc
	done chan struct{}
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
	go func() {
		defer close(source.done)
		var turn sync.Mutex
		_ = in.CloseWithError(st.run(ctx, source.hasRoom, func(conn *srt.Conn) error {
			source.hurry(conn)
			turn.Lock()
			defer turn.Unlock()
			return relay(in, conn)
		}))
	}()
	return source, nil
}

func (s *SRTSource) hasRoom() bool {
	return !slices.ContainsFunc(s.current(), func(conn *srt.Conn) bool { return !conn.Silent(staleTime) })
}

// hurry ends the connections before a new one. They then let out at once what they still hold.
func (s *SRTSource) hurry(newer *srt.Conn) {
	conns := s.current()
	for _, conn := range conns[:slices.Index(conns, newer)] {
		conn.Close()
	}
}

func relay(to io.Writer, conn *srt.Conn) error {
	for {
		data, err := conn.Receive()
		if errors.Is(err, net.ErrClosed) {
			return errors.New("it was silent, and another encoder called")
		} else if err != nil {
			return err
		}
		if _, err := to.Write(data); err != nil {
			return err
		}
	}
}

// Counts covers all connections so far, and may be called at any time. A packet that SRT repaired is not lost.
func (s *SRTSource) Counts() Counts {
	s.mu.Lock()
	defer s.mu.Unlock()
	total := s.ended
	for _, conn := range s.conns {
		total = total.Plus(conn.Counts())
	}
	return total
}

// Close ends the connection.
func (s *SRTSource) Close() error {
	s.stop()
	err := s.PipeReader.Close()
	<-s.done
	s.close()
	return err
}

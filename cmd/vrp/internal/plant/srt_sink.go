package plant

import (
	"context"
	"time"

	"github.com/vrp/vrp/cmd/vrp/internal/plant/srt"
)

// maxPlayers bounds the copies of the stream that callers can ask of a listener.
const maxPlayers = 8

// An SRTSink writes whole packets to each connection that it has, and never waits.
type SRTSink struct{ *station }

// Sink starts to listen, if it is to. Attend does the rest.
func (s SRT) Sink(notice func(string)) (*SRTSink, error) {
	st, err := s.open(notice)
	if err != nil {
		return nil, err
	}
	return &SRTSink{st}, nil
}

// Attend makes and keeps the connections until ctx ends, and calls ready for each.
func (s *SRTSink) Attend(ctx context.Context, ready func()) error {
	return s.run(ctx, func() bool { return len(s.current()) < maxPlayers }, func(conn *srt.Conn) (err error) {
		ready()
		for err == nil {
			_, err = conn.Receive()
		}
		return err
	})
}

func (s *SRTSink) Write(data []byte) (int, error) {
	for _, conn := range s.current() {
		conn.Send(data)
	}
	return len(data), nil
}

// Drain waits out the latency, since libsrt drops what it still holds when the connection ends.
func (s *SRTSink) Drain(ctx context.Context) error {
	const margin = 200 * time.Millisecond
	var longest time.Duration
	for _, conn := range s.current() {
		longest = max(longest, conn.Delay()+margin)
	}
	select {
	case <-time.After(longest):
	case <-ctx.Done():
	}
	return ctx.Err()
}

// Close ends the connections.
func (s *SRTSink) Close() error {
	s.close()
	return nil
}

package vrp

import (
	"context"
	"log/slog"
	"time"

	"github.com/vrp/vrp/internal/transport/core"
)

// logBacklog is how many records may wait for a slow handler.
const logBacklog = 1024

// An eventLog hands records to the user's handler on a goroutine of its own, so that a slow one
// holds up no packet. Its methods but wait are called with the endpoint locked. Nil logs nothing.
type eventLog struct {
	handler slog.Handler
	records chan slog.Record
	done    chan struct{}
	dropped int
	stopped bool
}

func newEventLog(logger *slog.Logger) *eventLog {
	if logger == nil {
		return nil
	}
	l := &eventLog{handler: logger.Handler(), records: make(chan slog.Record, logBacklog+1), done: make(chan struct{})}
	go func() {
		defer close(l.done)
		for record := range l.records {
			_ = l.handler.Handle(context.Background(), record) // as slog.Logger does
		}
	}()
	return l
}

func (l *eventLog) add(level slog.Level, message string, attrs ...slog.Attr) {
	switch {
	case l == nil || l.stopped || !l.handler.Enabled(context.Background(), level):
	case len(l.records) >= logBacklog:
		l.dropped++
	default:
		l.queue(level, message, attrs...)
	}
}

func (l *eventLog) queue(level slog.Level, message string, attrs ...slog.Attr) {
	record := slog.NewRecord(time.Now(), level, message, 0)
	if record.AddAttrs(attrs...); l.dropped > 0 {
		record.AddAttrs(slog.Int("dropped", l.dropped))
	}
	l.dropped = 0
	l.records <- record
}

// stop adds the last record, for which there is always room.
func (l *eventLog) stop(cause error) {
	if l == nil {
		return
	}
	level, attrs := slog.LevelInfo, []slog.Attr(nil)
	if cause != ErrClosed { //nolint:errorlint // one that wraps it is a failure
		level, attrs = slog.LevelError, []slog.Attr{slog.Any("err", cause)}
	}
	if l.handler.Enabled(context.Background(), level) {
		l.queue(level, "endpoint closed", attrs...)
	}
	l.stopped = true
	close(l.records)
}

// wait returns once the handler has had every record, or ctx ends.
func (l *eventLog) wait(ctx context.Context) {
	if l != nil {
		select {
		case <-l.done:
		case <-ctx.Done():
		}
	}
}

func (e *Endpoint) logOpened() {
	info := e.socket.Info()
	e.log.add(slog.LevelInfo, "endpoint opened", slog.String("addr", e.Addr().String()), slog.Bool("keyed", e.config.Key != nil),
		slog.Bool("gso", info.GSO), slog.Bool("gro", info.GRO),
		slog.Int("read_buffer", info.ReadBuffer), slog.Int("write_buffer", info.WriteBuffer))
}

// logEvent is called by the core.
func (e *Endpoint) logEvent(event core.Event) {
	peer, outcome := slog.Any("peer", event.Peer), &event.Outcome
	switch event.Kind {
	case core.PeerProved:
		e.log.add(slog.LevelInfo, "peer reached", peer)
	case core.PeerMoved:
		e.log.add(slog.LevelInfo, "peer moved", peer, slog.Any("from", event.Former))
	case core.PeerEnded:
		switch outcome.Cause {
		case core.CauseClosed:
		case core.CauseNone:
			e.log.add(slog.LevelDebug, "peer forgotten", peer)
		case core.CausePeerLeft:
			e.log.add(slog.LevelInfo, "peer closed", peer)
		default:
			e.log.add(slog.LevelWarn, "peer lost", peer, slog.Any("err", causeOf(outcome)))
		}
	case core.CallerTurnedAway:
		e.log.add(slog.LevelWarn, "caller turned away", peer, ownReason(outcome))
	case core.FrameRefused:
		e.log.add(slog.LevelDebug, "frame refused", peer, ownReason(outcome))
	case core.PacketSizeChanged:
		e.log.add(slog.LevelDebug, "packet size changed", peer, slog.Int("size", event.PacketSize))
	}
}

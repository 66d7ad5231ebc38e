package vrp

import (
	"context"
	"log/slog"
	"time"

	"github.com/vrp/vrp/internal/transport/bond"
	"github.com/vrp/vrp/internal/transport/driver"
	"github.com/vrp/vrp/internal/transport/peers"
	"github.com/vrp/vrp/internal/transport/send"
	"github.com/vrp/vrp/internal/transport/udp"
	"github.com/vrp/vrp/internal/transport/via"
	"github.com/vrp/vrp/wire"
)

// logBacklog is how many records may wait for a slow handler.
const logBacklog = 1024

// An eventLog hands records to the user's handler on a goroutine of its own, so that a slow one
// holds up no packet. Its methods but wait are called with the endpoint locked. Nil logs nothing.
type eventLog struct {
	handler slog.Handler
	guard   *driver.Guard
	own     credentials
	records chan slog.Record
	done    chan struct{}
	dropped int
	stopped bool
}

func newEventLog(logger *slog.Logger, guard *driver.Guard, own credentials) *eventLog {
	if logger == nil {
		return nil
	}
	l := &eventLog{handler: logger.Handler(), guard: guard, own: own, records: make(chan slog.Record, logBacklog+1), done: make(chan struct{})}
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
	case l == nil || l.stopped || !l.enabled(level):
	case len(l.records) >= logBacklog:
		l.dropped++
	default:
		l.queue(level, message, attrs...)
	}
}

func (l *eventLog) enabled(level slog.Level) (enabled bool) {
	l.guard.Call("the log handler's Enabled", func() { enabled = l.handler.Enabled(context.Background(), level) })
	return enabled
}

func (l *eventLog) queue(level slog.Level, message string, attrs ...slog.Attr) {
	record := slog.NewRecord(time.Now(), level, message, 0)
	record.AddAttrs(attrs...)
	if l.dropped > 0 {
		record.AddAttrs(slog.Int("dropped", l.dropped))
	}
	l.dropped = 0
	l.records <- record
}

// stop adds the last record, for which there is always room.
func (l *eventLog) stop(cause error) {
	if l == nil || l.stopped {
		return
	}
	level, attrs := slog.LevelInfo, []slog.Attr(nil)
	if cause != ErrClosed { //nolint:errorlint // one that wraps it is a failure
		level, attrs = slog.LevelError, []slog.Attr{slog.Any("err", cause)}
	}
	if l.enabled(level) {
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

// opened adds the first record, before the driver starts. The caller has asked the handler's Enabled.
func (l *eventLog) opened(socket udp.Socket, links *via.Found) {
	info := socket.Info()
	l.queue(slog.LevelInfo, "endpoint opened", slog.String("addr", socket.Addr().String()),
		slog.Bool("keyed", l.own.security == wire.SecurityKey || l.own.security == wire.SecurityIdentity),
		slog.Bool("encrypted", l.own.security != wire.SecurityPlaintext),
		slog.Bool("gso", info.GSO), slog.Bool("gro", info.GRO),
		slog.Int("read_buffer", info.ReadBuffer), slog.Int("write_buffer", info.WriteBuffer))
	if links != nil && len(links.Absent) > 0 {
		l.queue(slog.LevelWarn, "links missing", slog.Any("links", links.Absent))
	}
}

// event is called by the core.
func (l *eventLog) event(event peers.Event) {
	peer, failure := slog.Any("peer", event.Peer), &event.Failure
	add := func(level slog.Level, message string, attrs ...slog.Attr) {
		if !event.Identity.IsZero() {
			attrs = append(attrs, slog.Any("identity", event.Identity))
		}
		l.add(level, message, attrs...)
	}
	switch event.Kind {
	case peers.PeerValidated:
		add(slog.LevelInfo, "peer reached", peer)
	case peers.PeerMoved:
		add(slog.LevelInfo, "peer moved", peer, slog.Any("from", event.Former))
	case peers.PeerEnded:
		switch failure.Cause {
		case send.CauseClosed:
		case send.CauseNone:
			add(slog.LevelDebug, "peer forgotten", peer)
		case send.CauseDropped:
			add(slog.LevelInfo, "peer dropped", peer)
		case send.CausePeerLeft:
			add(slog.LevelInfo, "peer closed", peer)
		default:
			add(slog.LevelWarn, "peer lost", peer, slog.Any("err", causeOf(failure, l.own)))
		}
	case peers.InitiatorRefused:
		add(slog.LevelWarn, "caller turned away", peer, slog.String("reason", ownReason(failure, l.own)))
	case peers.FrameRefused:
		add(slog.LevelDebug, "frame refused", peer, slog.String("reason", ownReason(failure, l.own)))
	case peers.PathChanged:
		p, level, message := event.Path, slog.LevelInfo, "path up"
		if p.State == bond.Down {
			level, message = slog.LevelWarn, "path down"
		}
		add(level, message, peer, slog.Int("path", int(p.ID)), slog.String("interface", p.Link.Name), slog.Any("local", p.Local), slog.Any("remote", p.Remote))
	case peers.BatchesLost:
		add(slog.LevelWarn, "batches are lost; sending packets one by one", peer)
	case peers.PacketSizeChanged:
		add(slog.LevelDebug, "packet size changed", peer, slog.Int("size", event.PacketSize))
	}
}

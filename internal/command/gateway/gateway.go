// Package gateway moves a live MPEG-TS stream from a source to a destination, either of which may
// be another gateway. See docs/video.md.
package gateway

import (
	"cmp"
	"context"
	"errors"
	"io"
	"time"

	"github.com/vrp/vrp/internal/command/roster"
	"github.com/vrp/vrp/media"
)

const (
	// DefaultLifetime is how old a chunk may get, unless the path or the latency needs more.
	DefaultLifetime = time.Second
	// queueLength is many seconds of chunks, so that their age limits the queue before its length does.
	queueLength = 4096
	// stopWait is how long a stuck destination, such as an unread pipe, can delay the end.
	stopWait = time.Second
)

var errFinished = errors.New("the stream is out")

// A Source produces the stream.
type Source interface {
	// produce hands chunks to emit until the stream ends. It says whether a gap precedes each.
	produce(ctx context.Context, m *monitor, emit func(c media.Chunk, afterGap bool)) error
	// stored says that the source can wait for its destination, and loses nothing by it.
	stored() bool
}

// A Destination takes the stream. Only attend runs alongside its other methods.
type Destination interface {
	// attend does what must go on between writes until ctx ends, and calls ready once there is a taker.
	attend(ctx context.Context, m *monitor, ready func()) error
	write(ctx context.Context, m *monitor, c media.Chunk) error
	// finish sees the last chunks out, after the source has ended.
	finish(ctx context.Context, m *monitor) error
}

// A Gateway joins a source to a destination. It closes neither.
type Gateway struct {
	Source      Source
	Destination Destination
	// Patience is how long a chunk of a live source may wait for a slow destination.
	Patience time.Duration
	// Status is called once a second, and Notice when there is news. Both run on Run's goroutine.
	Status func(Status)
	Notice func(text string)
	// Roster names the other gateways. It is nil without identities.
	Roster *roster.Roster
}

type queued struct {
	chunk    media.Chunk
	at       time.Time
	afterGap bool
}

// Run returns nil when the source has ended and the stream is out.
func (g Gateway) Run(ctx context.Context) error {
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	m, queue := newMonitor(g.Roster), make(chan queued, queueLength)
	waiting, ready := context.WithCancel(ctx)
	defer ready()
	go func() {
		if err := g.Destination.attend(ctx, m, ready); err != nil {
			stop(err)
		}
	}()
	var sourceErr error
	go func() {
		defer close(queue)
		if g.Source.stored() {
			<-waiting.Done()
		}
		sourceErr = g.fill(ctx, m, queue)
	}()
	drained := make(chan struct{})
	go func() {
		defer close(drained)
		err := g.drain(ctx, m, queue)
		if err == nil { // so the queue has closed
			err = sourceErr
		}
		if err == nil {
			err = g.Destination.finish(ctx, m)
		}
		stop(cmp.Or(err, errFinished))
	}()
	g.watch(ctx, m)
	select {
	case <-drained:
	case <-time.After(stopWait):
	}
	if err := context.Cause(ctx); !errors.Is(err, errFinished) {
		return err
	}
	return nil
}

// fill never makes a live source wait, so that its socket cannot overflow.
func (g Gateway) fill(ctx context.Context, m *monitor, queue chan<- queued) error {
	overflowed := false
	err := g.Source.produce(ctx, m, func(c media.Chunk, afterGap bool) {
		m.bytes.Add(int64(len(c.Data)))
		if !g.Source.stored() && len(queue) == cap(queue) {
			overflowed = true
			m.dropped.Add(1)
			return
		}
		select {
		case queue <- queued{c, time.Now(), afterGap || overflowed}:
			overflowed = false
		case <-ctx.Done():
		}
	})
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}

func (g Gateway) drain(ctx context.Context, m *monitor, queue <-chan queued) error {
	var gate media.Gate
	skipping := false
	for q := range queue {
		// Resuming at the first chunk that is just young enough would leave the next too old again.
		if age := time.Since(q.at); age > g.Patience {
			skipping = !g.Source.stored()
		} else if len(queue) == 0 || q.chunk.KeyFrame && age < g.Patience/2 {
			skipping = false
		}
		if skipping {
			gate.Interrupt()
			m.dropped.Add(1)
			m.notice("The destination is too slow; skipping to a key frame")
			continue
		}
		if q.afterGap {
			gate.Interrupt()
		}
		if c := m.filter(&gate, q.chunk); len(c.Data) > 0 {
			if err := g.Destination.write(ctx, m, c); err != nil {
				return err
			}
		}
	}
	return nil
}

// watch does the reporting, so that a slow terminal holds up no picture.
func (g Gateway) watch(ctx context.Context, m *monitor) {
	ticker := time.NewTicker(time.Second)
	defer ticker.Stop()
	for ctx.Err() == nil || len(m.notices) > 0 {
		select {
		case <-ticker.C:
			g.Status(m.status())
		case text := <-m.notices:
			g.Notice(text)
		case <-ctx.Done():
		}
	}
}

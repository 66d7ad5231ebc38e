// Package gateway moves a live MPEG-TS stream from a source to its destinations, any of which may
// be another gateway, and relays named streams between gateways. See docs/video.md.
package gateway

import (
	"cmp"
	"context"
	"errors"
	"io"
	"sync"
	"sync/atomic"
	"time"

	"github.com/vrp/vrp/cmd/vrp/internal/report"
	"github.com/vrp/vrp/cmd/vrp/internal/roster"
	"github.com/vrp/vrp/media"
)

const (
	// DefaultLifetime is how old a chunk may get, unless the path or the latency needs more.
	DefaultLifetime = time.Second
	// stopWait is how long a stuck destination, such as an unread pipe, can delay the end.
	stopWait = time.Second
)

var errFinished = errors.New("the stream is out")

// A Source produces the stream.
type Source interface {
	// produce hands chunks to emit until the stream ends.
	produce(ctx context.Context, m *monitor, emit func(media.Chunk)) error
	// stored says that the source can wait for its destinations, and loses nothing by it.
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

// A Gateway joins a source to its destinations. It closes none of them.
type Gateway struct {
	Source       Source
	Destinations []Destination
	// Patience is how long a chunk of a live source may wait for a slow destination.
	Patience time.Duration
	// Playout, if set, is the fixed delay before each destination that is neither another gateway nor a file.
	Playout time.Duration
	// Status is called at each Interval, or each second, Notice when there is news, and KeyFrame when the
	// encoder should make one. All run on Run's goroutine.
	Interval time.Duration
	Status   func(report.Status)
	Notice   func(text string)
	KeyFrame func()
	// Roster names the other gateways. It is nil without identities.
	Roster *roster.Roster
}

// Run returns nil when the source has ended and the stream is out. A destination that fails
// leaves the others running, and its error is returned at the end.
func (g Gateway) Run(ctx context.Context) error {
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	m, outlets := newMonitor(g.Roster), make([]*outlet, len(g.Destinations))
	var (
		sourceErr, outletErr atomic.Pointer[error]
		working              atomic.Int64
		drains               sync.WaitGroup
	)
	working.Store(int64(len(outlets)))
	for i, destination := range g.Destinations {
		outlets[i] = g.newOutlet(ctx, destination)
	}
	for _, o := range outlets {
		drains.Go(func() {
			err := o.run(m)
			if ctx.Err() != nil {
				err = o.save(m)
			}
			if err != nil {
				outletErr.CompareAndSwap(nil, &err)
			}
			if working.Add(-1) == 0 {
				stop(*cmp.Or(sourceErr.Load(), outletErr.Load(), &errFinished))
			} else if err != nil && ctx.Err() == nil {
				m.announce("A destination has failed, and the others go on: %v", err)
			}
		})
	}
	go func() {
		err := g.fill(ctx, m, outlets)
		if err != nil {
			sourceErr.Store(&err)
		}
		for _, o := range outlets {
			o.end(err == nil)
		}
	}()
	g.watch(ctx, m)
	drained := make(chan struct{})
	go func() { drains.Wait(); close(drained) }()
	select {
	case <-drained:
	case <-time.After(stopWait):
	}
	if err := *cmp.Or(outletErr.Load(), new(context.Cause(ctx))); !errors.Is(err, errFinished) {
		return err
	}
	return nil
}

func (g Gateway) fill(ctx context.Context, m *monitor, outlets []*outlet) error {
	if g.Source.stored() {
		for _, o := range outlets {
			o.awaitTaker()
		}
	}
	err := g.Source.produce(ctx, m, func(c media.Chunk) {
		m.count(func(t *totals) { t.bytes, t.bytesAt = t.bytes+int64(len(c.Data)), time.Now() })
		for _, o := range outlets {
			o.put(m, c)
		}
	})
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}

// watch does the reporting, so that a slow terminal holds up no picture.
func (g Gateway) watch(ctx context.Context, m *monitor) {
	ticker := time.NewTicker(cmp.Or(g.Interval, time.Second))
	defer ticker.Stop()
	for ctx.Err() == nil || len(m.notices) > 0 {
		select {
		case <-ticker.C:
			if s := m.status(g.Source.stored()); ctx.Err() == nil { // or else it would show the stop as a trouble
				g.Status(s)
			}
		case text := <-m.notices:
			g.Notice(text)
		case <-m.keyRequests:
			g.KeyFrame()
		case <-ctx.Done():
		}
	}
}

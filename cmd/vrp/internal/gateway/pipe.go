package gateway

import (
	"context"
	"io"
	"sync/atomic"

	"github.com/vrp/vrp/cmd/vrp/internal/report"
	"github.com/vrp/vrp/media"
)

// A NamedPipe is a destination whose readers come and go. Each gets video from a key frame on, unless it was there at the start.
type NamedPipe struct {
	Name string
	// Open waits for a reader.
	Open func() (io.WriteCloser, error)

	reader atomic.Pointer[pipeReader]
	gate   media.Gate
}

type pipeReader struct {
	io.WriteCloser
	gone chan struct{}
}

func (p *NamedPipe) attend(ctx context.Context, m *monitor, ready func()) error {
	m.watch(p.gauge)
	for {
		pipe, err := p.Open()
		if err != nil {
			return err
		}
		reader := &pipeReader{pipe, make(chan struct{})}
		p.reader.Store(reader)
		ready()
		select {
		case <-reader.gone:
			m.notice("The reader of %s has gone; waiting for the next", p.Name)
		case <-ctx.Done():
		}
		_ = pipe.Close() // it holds nothing back
		if err := sleep(ctx, retryPause); err != nil {
			return err
		}
	}
}

func (p *NamedPipe) gauge() (g gauge) {
	if p.reader.Load() == nil {
		g.lesser.Standing = report.NoReceiver
	}
	return g
}

func (p *NamedPipe) write(_ context.Context, _ *monitor, c media.Chunk) error { //nolint:unparam // a Destination
	reader := p.reader.Load()
	if reader == nil {
		p.gate.Interrupt()
	} else if _, err := reader.Write(p.gate.Filter(c).Data); err != nil {
		p.reader.Store(nil)
		close(reader.gone)
	}
	return nil
}

func (*NamedPipe) finish(context.Context, *monitor) error { return nil }

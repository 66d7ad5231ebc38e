package gateway

import (
	"cmp"
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/vrp/vrp/cmd/vrp/internal/report"
	"github.com/vrp/vrp/media"
)

// A Recorder stores chunks, as record.Recording does. After an error it may work again.
type Recorder interface{ Write(media.Chunk) error }

// A Recording is a destination that outlasts a full disk.
type Recording struct {
	Name     string
	Recorder Recorder

	mu sync.Mutex
	// failure is why it has not been recording since failedAt, and gap the first such reason of all.
	failure, gap error
	failedAt     time.Time
}

func (r *Recording) attend(_ context.Context, m *monitor, ready func()) error { //nolint:unparam // a Destination
	m.watch(r.gauge)
	ready()
	return nil
}

func (r *Recording) gauge() (g gauge) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.failure != nil {
		g.lesser = report.Trouble{Standing: report.NotRecording, Cause: r.failure}
	}
	return g
}

func (r *Recording) write(_ context.Context, m *monitor, c media.Chunk) error { //nolint:unparam // a Destination
	err := r.Recorder.Write(c)
	r.mu.Lock()
	defer r.mu.Unlock()
	switch {
	case err != nil && r.failure == nil:
		r.failedAt = time.Now()
		m.notice("Cannot record; still trying: %v", err)
	case err == nil && r.failure != nil:
		m.announce("Recording %s again, with %s missing", r.Name, time.Since(r.failedAt).Round(time.Second/10))
	}
	r.failure, r.gap = err, cmp.Or(r.gap, err)
	return nil
}

// finish fails if any of the stream is missing.
func (r *Recording) finish(context.Context, *monitor) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.gap != nil {
		return fmt.Errorf("the recording lacks part of the stream: %w", r.gap)
	}
	return nil
}

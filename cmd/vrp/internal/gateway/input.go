package gateway

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/vrp/vrp/cmd/vrp/internal/plant"
	"github.com/vrp/vrp/media"
)

const (
	// burst is how much of the stream's time may pass at once, to catch up.
	burst = 500 * time.Millisecond
	// pipeSpeed keeps a live source from building a backlog when its clock runs ahead of ours.
	pipeSpeed = 1.02

	notTSAdvice = "have ffmpeg write it with -f mpegts"
)

// An InputKind says how an input keeps time.
type InputKind int

const (
	// File is paced by the stream's clock.
	File InputKind = iota
	// Pipe is passed on as it comes, unless it runs well ahead of the stream's clock.
	Pipe
	// Datagrams are passed on as they come, and their source may be replaced at any time.
	Datagrams
)

// An Input is a source of plain MPEG-TS.
type Input struct {
	Name   string
	Reader io.Reader
	Kind   InputKind
	// Counts, if set, returns how many datagrams have come so far, and how many are missing among them.
	Counts func() plant.Counts
}

func (in Input) stored() bool { return in.Kind == File }

func (in Input) produce(ctx context.Context, m *monitor, emit func(media.Chunk)) error {
	reader := media.NewReader(in.Reader)
	defer reader.Close()
	pace, begun, junk := pacer{speed: 1}, false, int64(0)
	if in.Kind == Pipe {
		pace = pacer{speed: pipeSpeed, lead: burst}
	}
	for {
		limited, cancel := context.WithTimeout(ctx, tickInterval) // to count junk that no chunk follows
		chunk, err := reader.Next(limited)
		cancel()
		if skipped := reader.Skipped(); skipped > junk {
			m.count(func(t *totals) { t.junk, t.junkAt = skipped, time.Now() })
			junk = skipped
			if err == nil {
				m.notice("Skipped bytes from %s that are not MPEG-TS", in.Name)
			}
		}
		switch {
		case errors.Is(err, context.DeadlineExceeded) && ctx.Err() == nil:
			continue
		case errors.Is(err, media.ErrNotTS) && (begun || in.Kind == Datagrams):
			m.notice("What comes from %s is not MPEG-TS; %s", in.Name, notTSAdvice)
			continue
		case errors.Is(err, media.ErrNotTS):
			return notTS(in.Name)
		case err == nil && in.Kind != Datagrams:
			err = pace.wait(ctx, chunk.Time)
		}
		if err != nil {
			return err
		}
		begun = true
		in.countLoss(m)
		emit(chunk)
	}
}

func (in Input) countLoss(m *monitor) {
	if in.Counts == nil {
		return
	}
	counts, more := in.Counts(), false
	m.count(func(t *totals) {
		more = float64(counts.Lost) > t.input.lost
		t.input = loss{float64(counts.Lost), float64(counts.Received + counts.Lost)}
		t.missing = t.input
	})
	if more {
		m.notice("Data is being lost on the way from the encoder to %s", in.Name)
	}
}

func notTS(name string) error { return fmt.Errorf("%s: %w; %s", name, media.ErrNotTS, notTSAdvice) }

// CheckFile fails unless content is MPEG-TS, so that a wrong file need not wait for a peer to be noticed.
func CheckFile(ctx context.Context, name string, content io.Reader) error {
	reader := media.NewReader(content)
	defer reader.Close()
	_, err := reader.Next(ctx)
	if errors.Is(err, media.ErrNotTS) {
		return notTS(name)
	}
	return err
}

// A pacer holds chunks until they are due.
type pacer struct {
	speed float64
	lead  time.Duration // how far ahead of its clock the stream may start
	last  time.Duration
	due   time.Time
}

func (p *pacer) wait(ctx context.Context, streamTime time.Duration) error {
	now := time.Now()
	if p.due.IsZero() {
		p.due = now.Add(-p.lead)
	}
	p.due, p.last = p.due.Add(time.Duration(float64(streamTime-p.last)/p.speed)), streamTime
	if now.Sub(p.due) > burst {
		p.due = now.Add(-burst)
	}
	return sleep(ctx, p.due.Sub(now))
}

func sleep(ctx context.Context, d time.Duration) error {
	if d > 0 {
		select {
		case <-time.After(d):
		case <-ctx.Done():
		}
	}
	return ctx.Err()
}

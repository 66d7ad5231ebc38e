package gateway

import (
	"cmp"
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/vrp/vrp/cmd/vrp/internal/report"
	"github.com/vrp/vrp/media"
)

// queueLength is many seconds of chunks, so that their age limits the queue before its length does.
const queueLength = 4096

const tooSlow = "The destination is too slow; skipping to a key frame"

// An outlet is the queue before one destination, so that a slow one holds up no other.
type outlet struct {
	destination Destination
	patience    time.Duration
	// paces says that the source waits for this destination, and keeps that nothing is dropped for its age.
	paces, keeps bool
	playout      *media.Playout // or nil

	// waiting ends once the destination has a taker, or has failed.
	ctx, waiting context.Context
	fail         context.CancelCauseFunc
	ready        context.CancelFunc

	queue      chan queued
	overflowed bool // only put uses it
	complete   bool // the source ended well; it is set before queue closes

	gate     media.Gate
	skipping bool
	busyAt   atomic.Pointer[time.Time] // when the write began that has not returned
}

type queued struct {
	chunk    media.Chunk
	at       time.Time
	afterGap bool
}

func (g Gateway) newOutlet(ctx context.Context, destination Destination) *outlet {
	o := &outlet{destination: destination, patience: g.Patience, queue: make(chan queued, queueLength)}
	_, records := destination.(*Recording)
	o.paces, o.keeps = g.Source.stored() && (len(g.Destinations) == 1 || records), g.Source.stored() || records
	o.ctx, o.fail = context.WithCancelCause(ctx)
	o.waiting, o.ready = context.WithCancel(o.ctx)
	if g.Playout > 0 && plays(destination) {
		o.playout = &media.Playout{Delay: g.Playout}
	}
	return o
}

// plays is false for another gateway, and for a recording, which would only lose its end at Ctrl-C.
func plays(destination Destination) bool {
	switch destination.(type) {
	case *Sender, *Recording:
		return false
	}
	return true
}

// awaitTaker waits no more than a moment for a named pipe that has other destinations beside it.
func (o *outlet) awaitTaker() {
	if _, pipe := o.destination.(*NamedPipe); pipe && !o.paces {
		_ = sleep(o.waiting, pause)
		return
	}
	<-o.waiting.Done()
}

func (o *outlet) gauge() (g gauge) {
	switch busyAt := o.busyAt.Load(); {
	case o.failure() != nil:
		g.lesser = report.Trouble{Standing: report.Failed, Cause: o.failure()}
	case o.waiting.Err() == nil:
		g.lesser.Standing = report.NoReceiver
	case busyAt != nil && time.Since(*busyAt) >= pause:
		g.lesser.Standing = report.Blocked
	}
	return g
}

func (o *outlet) failure() error {
	if err := context.Cause(o.ctx); !errors.Is(err, errFinished) {
		return err
	}
	return nil
}

func (o *outlet) write(m *monitor, c media.Chunk) error {
	o.busyAt.Store(new(time.Now()))
	defer o.busyAt.Store(nil)
	return o.destination.write(o.ctx, m, c)
}

// save gives a recording what is still queued when the gateway is stopped, and returns its verdict.
func (o *outlet) save(m *monitor) error {
	if _, records := o.destination.(*Recording); !records {
		return nil
	}
	for range len(o.queue) {
		_ = o.take(m, <-o.queue) // finish has any error
	}
	return o.destination.finish(o.ctx, m)
}

// put never makes a live source wait, so that its socket cannot overflow.
func (o *outlet) put(m *monitor, c media.Chunk) {
	switch {
	case o.ctx.Err() != nil:
	case !o.paces && len(o.queue) == cap(o.queue):
		o.overflowed = true
		m.countDropped(c)
		m.notice(tooSlow)
	default:
		select {
		case o.queue <- queued{c, time.Now(), o.overflowed}:
			o.overflowed = false
		case <-o.ctx.Done():
		}
	}
}

func (o *outlet) end(complete bool) {
	o.complete = complete
	close(o.queue)
}

func (o *outlet) run(m *monitor) (err error) {
	defer func() {
		if o.ctx.Err() != nil {
			err = context.Cause(o.ctx)
		}
		o.fail(cmp.Or(err, errFinished))
	}()
	m.watch(o.gauge)
	go func() {
		if err := o.destination.attend(o.ctx, m, o.ready); err != nil {
			o.fail(err)
		}
	}()
	timer := time.NewTimer(0)
	defer timer.Stop()
	for queue := o.queue; ; {
		next, err := o.play(m)
		switch {
		case err != nil:
			return err
		case !next.IsZero():
			timer.Reset(time.Until(next))
		case queue == nil && o.complete:
			return o.destination.finish(o.ctx, m)
		case queue == nil:
			return nil
		}
		select {
		case q, open := <-queue:
			if !open {
				queue = nil
			} else if err := o.take(m, q); err != nil {
				return err
			}
		case <-timer.C:
		case <-o.ctx.Done():
			return o.ctx.Err()
		}
	}
}

// play writes the datagrams that are due, and returns when the next is.
func (o *outlet) play(m *monitor) (next time.Time, err error) {
	for o.playout != nil && err == nil {
		var datagram []byte
		datagram, next = o.playout.Pop(time.Now())
		if datagram == nil {
			break
		}
		err = o.write(m, media.Chunk{Data: datagram})
	}
	return next, err
}

func (o *outlet) take(m *monitor, q queued) error {
	// Resuming at the first chunk that is just young enough would leave the next too old again.
	if age := time.Since(q.at); age > o.patience {
		o.skipping = !o.keeps
	} else if len(o.queue) == 0 || q.chunk.KeyFrame && age < o.patience/2 {
		o.skipping = false
	}
	if o.skipping || q.afterGap {
		o.gate.Interrupt()
	}
	if o.skipping {
		m.countDropped(q.chunk)
		m.notice(tooSlow)
		return nil
	}
	c := o.gate.Filter(q.chunk)
	if !c.Picture {
		m.countDropped(q.chunk)
	}
	switch {
	case len(c.Data) == 0:
	case o.playout != nil:
		o.playout.Push(q.at, c.Data)
	default:
		return o.write(m, c)
	}
	return nil
}

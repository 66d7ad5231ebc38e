package driver

import (
	"cmp"
	"context"
	"iter"
	"net/netip"
	"slices"
	"time"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/internal/transport/send"
)

// fewRanges is how many critical ranges are quicker to sort than the lock is to take again.
const fewRanges = 16

// leastUnwatched is how many posts in a row nobody must have asked about before receipts may wait.
const leastUnwatched = 16

// A Destination is a peer's address as the caller gave it, for errors, and as the core knows it.
type Destination struct {
	Given, Addr netip.AddrPort
}

// Post hands a frame to the core, for the zero Pending p to follow. An error means that nothing
// was done, and has not been through Config.FrameFailed. The Admission is zero unless wantRoom is set.
// Then the data is copied too, by the time that the Admission's Wait returns, unless the frame borrows it.
func (d *Driver) Post(ctx context.Context, p *Pending, f *frame.Frame, to Destination, wantRoom bool) (Admission, error) {
	p.driver = d
	ended := ctx.Err()
	d.mu.Lock()
	defer d.unlockAndWake()
	o := d.outgoing.get(p, f, to.Given)
	err := d.prepare(o, f) // may release the lock, so the refusal is read after it
	if err := cmp.Or(err, ended, d.refusal); err != nil {
		return Admission{}, err
	}
	p.outgoing = o
	d.outgoing.add(o)
	if wantRoom && d.countUnwatched() {
		o.MarkUnwatched()
	}
	d.core.Post(d.postTime(), to.Addr, &o.Frame)
	var admission Admission
	if wantRoom {
		admission = admissionOf(p, !f.Borrow)
	}
	if d.guard.caught == nil {
		d.sendIfAlone()
	}
	if d.guard.caught != nil { // the caller will get a panic in place of p, and could not free the data
		p.cancel(context.Canceled)
	}
	if wantRoom && !f.Borrow && admission.pending == nil {
		d.copyData(p)
	}
	return admission, nil
}

// Broadcast hands a frame to the core once for each destination, for its zero Pending to follow.
// The frame must have NoWait set. An error means that nothing was done.
func (d *Driver) Broadcast(f *frame.Frame, destinations iter.Seq2[*Pending, Destination]) error {
	if err := d.core.Prepare(new(send.Frame), f); err != nil {
		return err
	}
	if !f.Borrow {
		f.Data = slices.Clone(f.Data) // not pooled, since the frames share it and end apart
	}
	d.mu.Lock()
	defer d.unlockAndWake()
	if d.refusal != nil {
		return d.refusal
	}
	now, unwatched := d.clock.now(), d.countUnwatched()
	for p, to := range destinations {
		o := d.outgoing.get(p, f, to.Given)
		_ = d.core.Prepare(&o.Frame, f) // as above
		p.driver, p.outgoing = d, o
		d.outgoing.add(o)
		if unwatched {
			o.MarkUnwatched()
		}
		d.core.Post(now, to.Addr, &o.Frame)
	}
	return nil
}

// countUnwatched notes a post, and reports whether the application has stopped looking at their outcomes.
func (d *Driver) countUnwatched() bool {
	return d.unwatched.Load() >= leastUnwatched || d.unwatched.Add(1) >= leastUnwatched
}

func (d *Driver) prepare(o *outgoing, f *frame.Frame) error {
	if len(f.Tolerance.Critical) > fewRanges {
		defer d.reacquire(d.release())
	}
	return d.core.Prepare(&o.Frame, f)
}

// postTime reads the cheaper clock while a caller polls, since the machine has then not slept.
func (d *Driver) postTime() time.Duration {
	if d.polling.active() {
		return d.clock.awake()
	}
	return d.clock.now()
}

// sendIfAlone writes a lone frame at once, since waking the writer would cost as much again. With more
// under way, batching gains more.
func (d *Driver) sendIfAlone() {
	polling, burst := d.polling.active(), d.polling.inBurst()
	d.writer.posts++
	d.polling.posted, d.polling.answered = polling, true
	if polling && !burst || d.config.CallerIO && !d.writer.yielding && d.core.Unsettled() == 1 {
		d.flushOnce()
	}
}

// An Admission is a frame's wait for room among those pending to its peer. The zero value has room.
type Admission struct {
	pending *Pending
	room    chan struct{}
	copies  bool
}

func admissionOf(p *Pending, copies bool) Admission {
	switch o := p.outgoing; {
	case o == nil: // it failed at once
		return Admission{pending: p}
	case !o.admitted:
		o.room = make(chan struct{})
		return Admission{pending: p, room: o.room, copies: copies}
	}
	return Admission{}
}

// Waits reports whether Wait may block.
func (a Admission) Waits() bool { return a.room != nil }

// Wait returns when the frame has room or has ended, and abandons it if ctx ends first.
func (a Admission) Wait(ctx context.Context) error {
	if a.pending == nil {
		return nil
	}
	return a.wait(ctx)
}

// wait is apart so that Wait can be inlined. It is called without the lock.
func (a Admission) wait(ctx context.Context) error {
	p, admitted := a.pending, false
	defer func() {
		if !admitted && !p.ended.Load() { // ctx panicked, and the data must be free all the same
			p.Cancel(context.Canceled)
		}
	}()
	select {
	case <-a.room:
		admitted = true
		if a.copies {
			p.driver.copyAdmitted(p)
		}
		return nil
	case <-p.Done():
	case <-ctx.Done():
		p.Cancel(ctx.Err())
	}
	_, err := p.outcome()
	return err
}

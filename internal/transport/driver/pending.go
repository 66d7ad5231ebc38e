package driver

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/vrp/vrp/frame"
)

// A Pending is the caller's hold on a posted frame. One is allocated for each, so it is kept small.
type Pending struct {
	driver *Driver
	ended  atomic.Bool
	untold atomic.Bool // it has failed, and counts in shutdown.untold

	// Guarded by the driver's lock until ended.
	outgoing *outgoing
	done     chan struct{} // made only for those who wait
	elapsed  time.Duration
	session  frame.Session
	result   *result // nil if the frame arrived whole at the first try
}

type result struct {
	receipt frame.Receipt
	err     error
}

// Done returns a channel that closes when the frame has ended.
func (p *Pending) Done() <-chan struct{} {
	d := p.driver
	if d.unwatched.Load() != 0 {
		d.unwatched.Store(0)
	}
	if !p.ended.Load() {
		d.mu.Lock()
		defer d.unlock()
	}
	if p.ended.Load() {
		return d.ended
	}
	if p.done == nil {
		p.done = make(chan struct{})
		d.polling.addWaiter()
		if p.outgoing.Hurry() {
			signal(d.writer.wake)
		}
	}
	return p.done
}

// Wait returns the frame's outcome, and abandons the frame if ctx ends first.
func (p *Pending) Wait(ctx context.Context) (frame.Receipt, error) {
	done := p.Done()
	if done == p.driver.ended {
		return p.outcome()
	}
	defer func() {
		if !p.ended.Load() { // ctx panicked, and the data must be free all the same
			p.Cancel(context.Canceled)
		}
	}()
	select {
	case <-done:
	case <-ctx.Done():
		p.Cancel(ctx.Err())
	}
	return p.outcome()
}

// Cancel abandons the frame, unless it has ended.
func (p *Pending) Cancel(cause error) {
	p.driver.mu.Lock()
	defer p.driver.unlockAndWake()
	p.cancel(cause)
	p.markTold()
}

// markTold keeps Close from reporting a failure that the caller knows of, or does not care about.
func (p *Pending) markTold() {
	if p.untold.Swap(false) {
		p.driver.shutdown.untold.Add(-1)
	}
}

func (p *Pending) cancel(cause error) {
	if d, o := p.driver, p.outgoing; o != nil {
		o.canceled = cause
		d.core.Cancel(d.clock.now(), &o.Frame)
	}
}

func (p *Pending) end(receipt *frame.Receipt, err error) {
	p.outgoing, p.elapsed, p.session = nil, receipt.Elapsed, receipt.Session
	if err != nil || receipt.Lost+receipt.Recovered+len(receipt.Holes) > 0 {
		p.result = &result{*receipt, err}
	}
	p.ended.Store(true)
	if p.done != nil {
		p.driver.polling.removeWaiter()
		p.driver.wakeups.wake(p.done)
	}
}

// outcome needs no lock, and is called once the frame has ended.
func (p *Pending) outcome() (frame.Receipt, error) {
	if r := p.result; r != nil {
		p.markTold()
		return r.receipt, r.err
	}
	return frame.Receipt{Elapsed: p.elapsed, Session: p.session}, nil
}

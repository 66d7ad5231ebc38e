//go:build cgo && unix

package main

// #include "vrp.h"
import "C"

import (
	"context"
	"fmt"
	"net/netip"
	"sync"

	"github.com/vrp/vrp"
)

// A pending is a frame whose Post may still wait for room.
type pending struct {
	abandon context.CancelFunc
	posted  <-chan struct{} // closes when Post has returned these:
	frame   *vrp.Pending
	err     error
}

func queuedAlready(frame *vrp.Pending) *pending {
	return &pending{abandon: func() {}, posted: ended.Done(), frame: frame}
}

// A reportingContext tells when its user begins to wait.
type reportingContext struct {
	context.Context
	report func()
}

func (c reportingContext) Done() <-chan struct{} {
	c.report()
	return c.Context.Done()
}

// submit returns once the frame has its place in line, so frames keep the order of the calls.
// Trying again with NoWait would not do: each try counts as a frame that failed, and the peer would report it as skipped.
func submit(e *vrp.Endpoint, peer netip.AddrPort, frame vrp.Frame) *pending {
	ctx, abandon := context.WithCancel(context.Background())
	posted, inLine := make(chan struct{}), make(chan struct{})
	p, report := &pending{abandon: abandon, posted: posted}, sync.OnceFunc(func() { close(inLine) })
	post := func() {
		defer report()
		defer close(posted)
		p.err = guarded(func() (err error) {
			p.frame, err = e.Post(reportingContext{ctx, report}, peer, frame)
			return err
		})
	}
	if frame.Latest || frame.NoWait { // these never wait
		post()
	} else {
		go post()
	}
	<-inLine
	return p
}

// reach reports whether the frame came to a stage, or failed, before ctx ended.
func (p *pending) reach(ctx context.Context, stage C.vrp_stage) bool {
	return await(ctx, p.posted) && (stage == C.VRP_QUEUED || p.err != nil || await(ctx, p.frame.Done()))
}

// await prefers done to a ctx that has ended too.
func await(ctx context.Context, done <-chan struct{}) bool {
	select {
	case <-done:
	case <-ctx.Done():
	}
	select {
	case <-done:
		return true
	default:
		return false
	}
}

func pendingAt(handle C.vrp_handle, stage C.vrp_stage) *pending {
	if stage != C.VRP_QUEUED && stage != C.VRP_ENDED {
		check(invalid("stage", fmt.Sprintf("is %d", stage)))
	}
	return lookUp[*pending]("a pending frame", handle)
}

//export vrpGoWait
func vrpGoWait(handle C.vrp_handle, stage C.vrp_stage, timeout C.double, out *C.vrp_receipt, failure *C.vrp_error) C.vrp_code {
	return call(failure, func() error {
		p, write := pendingAt(handle, stage), receiptWriter(out)
		ctx, cancel := within(timeout)
		defer cancel()
		if !p.reach(ctx, stage) {
			return undecided(errTimeout)
		}
		if p.err != nil || stage == C.VRP_QUEUED {
			return p.err
		}
		receipt, err := p.frame.Wait(context.Background())
		write(receipt)
		return err
	})
}

//export vrpGoCancel
func vrpGoCancel(handle C.vrp_handle, failure *C.vrp_error) C.vrp_code {
	return call(failure, func() error {
		p := pendingAt(handle, C.VRP_QUEUED)
		p.abandon()
		<-p.posted
		if p.err == nil {
			p.frame.Cancel()
		}
		return nil
	})
}

type completions = queue[C.vrp_handle]

func completionsOf(handle C.vrp_handle) *completions {
	return lookUp[*completions]("a queue of completions", handle)
}

//export vrpGoOpenCompletions
func vrpGoOpenCompletions(out *C.vrp_handle, failure *C.vrp_error) C.vrp_code {
	return call(failure, func() error {
		*required("completions", out) = 0
		*out = register(newQueue[C.vrp_handle]())
		return nil
	})
}

//export vrpGoNotify
func vrpGoNotify(queue, handle C.vrp_handle, stage C.vrp_stage, failure *C.vrp_error) C.vrp_code {
	return call(failure, func() error {
		q, p := completionsOf(queue), pendingAt(handle, stage)
		go func() {
			if p.reach(q.open, stage) {
				q.put(handle)
			}
		}()
		return nil
	})
}

//export vrpGoNextCompletion
func vrpGoNextCompletion(queue C.vrp_handle, timeout C.double, out *C.vrp_handle, failure *C.vrp_error) C.vrp_code {
	return call(failure, func() (err error) {
		*required("pending", out) = 0
		ctx, cancel := within(timeout)
		defer cancel()
		*out, err = completionsOf(queue).take(ctx)
		return err
	})
}

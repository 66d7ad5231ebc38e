//go:build cgo && unix

package main

// #include "vrp.h"
import "C"

import (
	"context"
	"fmt"
	"net/netip"

	"github.com/vrp/vrp"
)

// A pending is a frame that may still wait for room.
type pending struct {
	abandon context.CancelFunc
	posted  <-chan struct{} // closes when that wait is over, and err is set
	frame   *vrp.Pending
	err     error
}

func queuedAlready(frame *vrp.Pending) *pending {
	return &pending{abandon: func() {}, posted: ended.Done(), frame: frame}
}

func submit(e *vrp.Endpoint, peer netip.AddrPort, frame vrp.Frame) *pending {
	submitted, awaitRoom, err := e.Submit(peer, frame)
	p := queuedAlready(submitted)
	p.err = err
	if awaitRoom != nil {
		ctx, abandon := context.WithCancel(context.Background())
		posted := make(chan struct{})
		p.abandon, p.posted = abandon, posted
		go func() {
			defer close(posted)
			p.err = guarded(func() error { return awaitRoom(ctx) })
		}()
	}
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

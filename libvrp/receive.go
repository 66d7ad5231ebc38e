//go:build cgo && unix

package main

// #include "vrp.h"
import "C"

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"time"
	"unsafe"

	"github.com/vrp/vrp"
)

// An inbox is an endpoint or a channel.
type inbox interface {
	Receive(context.Context) (*vrp.Message, error)
	TryReceive() (*vrp.Message, error)
	Watch(vrp.Session, time.Duration) (stop func(), err error)
	update() bool
}

func inboxOf(handle C.vrp_handle) inbox { return lookUp[inbox]("an endpoint or a channel", handle) }

type channel struct {
	*vrp.Channel
	*descriptor
}

type watch func()

func (stop watch) Close() error {
	stop()
	return nil
}

// A message is Go's own memory, pinned so that C may use it with no copy.
type message struct {
	*vrp.Message
	pins runtime.Pinner
}

func (m *message) release() {
	m.pins.Unpin()
	m.Release()
}

func lend(received *vrp.Message, out *C.vrp_message) {
	m := &message{Message: received}
	if len(m.Data) > 0 {
		m.pins.Pin(&m.Data[0])
		out.data, out.size = unsafe.Pointer(&m.Data[0]), C.size_t(len(m.Data))
	}
	if len(m.Holes) > 0 {
		holes := make([]C.vrp_range, len(m.Holes))
		putRanges(holes, m.Holes)
		m.pins.Pin(&holes[0])
		out.holes, out.hole_count = &holes[0], C.size_t(len(holes))
	}
	out.session, out.age, out.skipped = C.uint64_t(m.Session), C.double(m.Age.Seconds()), C.size_t(m.Skipped)
	out.channel, out.expired = C.uint16_t(m.Channel), C.bool(m.Expired)
	putText(out.peer[:], addressText(m.From))
	putText(out.identity[:], m.Identity.String())
	describeError(&out.end, m.End)
	out.handle = register(m)
}

// receive gives a message that waits, however short the time.
func receive(ctx context.Context, in inbox) (m *vrp.Message, err error) {
	defer in.update()
	if ctx.Err() == nil {
		m, err = in.Receive(ctx)
	}
	if m == nil && ctx.Err() != nil {
		m, err = in.TryReceive()
	}
	switch {
	case errors.Is(err, vrp.ErrClosed):
		return nil, fmt.Errorf("vrp: %w", err)
	case m == nil && err == nil:
		return nil, errTimeout
	}
	return m, err
}

//export vrpGoReceive
func vrpGoReceive(handle C.vrp_handle, timeout C.double, out *C.vrp_message, failure *C.vrp_error) C.vrp_code {
	return call(failure, func() error {
		output("message", out)
		ctx, cancel := within(timeout)
		defer cancel()
		m, err := receive(ctx, inboxOf(handle))
		if err == nil {
			lend(m, out)
		}
		return err
	})
}

//export vrpGoOpenChannel
func vrpGoOpenChannel(handle C.vrp_handle, number *C.uint16_t, dropExpired C.bool, out *C.vrp_handle, failure *C.vrp_error) C.vrp_code {
	return call(failure, func() error {
		*required("channel", out) = 0
		opened, err := endpointOf(handle).OpenChannel(uint16(*required("number", number)))
		if err == nil {
			opened.SetDropExpired(bool(dropExpired))
			*number, *out = C.uint16_t(opened.Number()), register(&channel{opened, newDescriptor(opened)})
		}
		return err
	})
}

//export vrpGoWatch
func vrpGoWatch(handle C.vrp_handle, session C.uint64_t, patience C.double, out *C.vrp_handle, failure *C.vrp_error) C.vrp_code {
	return call(failure, func() error {
		*required("watch", out) = 0
		stop, err := inboxOf(handle).Watch(vrp.Session(session), duration("patience", patience))
		if err == nil {
			*out = register(watch(stop))
		}
		return err
	})
}

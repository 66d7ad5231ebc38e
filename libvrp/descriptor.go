//go:build cgo && unix

package main

// #include "vrp.h"
import "C"

import (
	"context"
	"os"
	"sync"

	"golang.org/x/sys/unix"
)

type source interface {
	WaitReadable(context.Context) error
}

// A descriptor is a pipe that holds one byte while its source is readable. It costs nothing until it is asked for.
type descriptor struct {
	source  source
	emptied chan struct{}

	mu       sync.Mutex
	pipe     []int
	stop     context.CancelFunc
	full     bool
	released bool
}

func newDescriptor(s source) *descriptor {
	return &descriptor{source: s, emptied: make(chan struct{}, 1)}
}

func (d *descriptor) number() (int, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.released {
		return -1, errHandle
	}
	if d.pipe == nil {
		pipe := make([]int, 2)
		if err := unix.Pipe(pipe); err != nil {
			return -1, os.NewSyscallError("pipe", err)
		}
		for _, end := range pipe {
			unix.CloseOnExec(end)
			_ = unix.SetNonblock(end, true) // it cannot fail on a new pipe
		}
		ctx, stop := context.WithCancel(context.Background())
		d.pipe, d.stop = pipe, stop
		go d.follow(ctx)
	}
	return d.pipe[0], nil
}

func (d *descriptor) follow(ctx context.Context) {
	for d.source.WaitReadable(ctx) == nil && ctx.Err() == nil {
		if d.update() {
			select {
			case <-d.emptied:
			case <-ctx.Done():
			}
		}
	}
}

// update makes the pipe agree with the source, and reports whether it is full. It must follow whatever takes from that.
func (d *descriptor) update() bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.pipe == nil {
		return false
	}
	readable := d.source.WaitReadable(ended) == nil
	var token [1]byte
	switch {
	case readable && !d.full:
		_, _ = unix.Write(d.pipe[1], token[:])
	case !readable && d.full:
		_, _ = unix.Read(d.pipe[0], token[:])
		select {
		case d.emptied <- struct{}{}:
		default:
		}
	}
	d.full = readable
	return readable
}

func (d *descriptor) release() {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.pipe != nil {
		d.stop()
	}
	for _, end := range d.pipe {
		_ = unix.Close(end)
	}
	d.pipe, d.released = nil, true
}

//export vrpGoDescriptor
func vrpGoDescriptor(handle C.vrp_handle, out *C.int, failure *C.vrp_error) C.vrp_code {
	return call(failure, func() error {
		*required("descriptor", out) = -1
		number, err := lookUp[interface{ number() (int, error) }]("an inbox or a queue", handle).number()
		*out = C.int(number)
		return err
	})
}

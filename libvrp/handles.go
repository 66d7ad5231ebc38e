//go:build cgo && unix

package main

// #include "vrp.h"
import "C"

import (
	"fmt"
	"io"
	"sync"
	"sync/atomic"
)

// C may not keep Go's pointers, so it gets numbers. A cgo.Handle would panic when stale, and is reused on 32 bits.
var (
	handles    sync.Map // from C.vrp_handle
	lastHandle atomic.Uint64
)

// A releaser holds something until its handle is released, even when closed.
type releaser interface{ release() }

func register(object any) C.vrp_handle {
	handle := C.vrp_handle(lastHandle.Add(1))
	handles.Store(handle, object)
	return handle
}

// lookUp ends the call unless the handle is a T, for which kind is the user's word.
func lookUp[T any](kind string, handle C.vrp_handle) T {
	object, live := handles.Load(handle)
	if !live {
		check(staleError(handle))
	}
	found, ok := object.(T)
	if !ok {
		check(fmt.Errorf("%w: %d is not %s", errHandle, handle, kind))
	}
	return found
}

func staleError(handle C.vrp_handle) error {
	return fmt.Errorf("%w: %d has been released, or was never given out", errHandle, handle)
}

//export vrpGoClose
func vrpGoClose(handle C.vrp_handle, failure *C.vrp_error) C.vrp_code {
	return call(failure, func() error { return lookUp[io.Closer]("something that closes", handle).Close() })
}

//export vrpGoRelease
func vrpGoRelease(handle C.vrp_handle, failure *C.vrp_error) C.vrp_code {
	return call(failure, func() error {
		object, live := handles.LoadAndDelete(handle)
		if !live {
			return staleError(handle)
		}
		if holder, ok := object.(releaser); ok {
			defer holder.release()
		}
		if closer, ok := object.(io.Closer); ok {
			return closer.Close()
		}
		return nil
	})
}

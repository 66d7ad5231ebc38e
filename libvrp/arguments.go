//go:build cgo && unix

package main

// #include "vrp.h"
import "C"

import (
	"context"
	"fmt"
	"math"
	"net/netip"
	"slices"
	"time"
	"unsafe"

	"github.com/vrp/vrp"
)

// The functions in this file read and write the caller's memory. They end the call at a bad argument: see [check].

// maxStructSize is far beyond any version's, so a larger struct_size was never set.
const maxStructSize = 4096

func required[T any](name string, pointer *T) *T {
	if pointer == nil {
		check(invalid(name, "is NULL"))
	}
	return pointer
}

func text(name string, s *C.char) string { return C.GoString(required(name, s)) }

// putText cuts s short if it does not fit.
func putText(out []C.char, s string) {
	n := copy(unsafe.Slice((*byte)(unsafe.Pointer(&out[0])), len(out)-1), s)
	out[n] = 0
}

func textRoom(name string, out *C.char) []C.char {
	return unsafe.Slice(required(name, out), C.VRP_TEXT_SIZE)
}

func addressText(address netip.AddrPort) string {
	if !address.IsValid() {
		return ""
	}
	return address.String()
}

// array views the caller's memory, which may be NULL if it is empty.
func array[T any](name string, first *T, count C.size_t) []T {
	if count == 0 {
		return nil
	}
	const addressSpace = min(math.MaxInt, 1<<47)
	if uint64(count) > addressSpace/uint64(unsafe.Sizeof(*first)) {
		check(invalid(name, fmt.Sprintf("cannot have a length of %d", count)))
	}
	return unsafe.Slice(required(name, first), count)
}

// structBytes views a struct that begins with its own size, which may be that of another version of vrp.h.
func structBytes[T any](name string, theirs *T) []byte {
	size := *(*C.size_t)(unsafe.Pointer(required(name, theirs)))
	if least := C.size_t(unsafe.Sizeof(*theirs)); size < least || size > maxStructSize {
		// Once a struct has gained a field, the least is the size that it had before.
		check(invalid(name+".struct_size", fmt.Sprintf("is %d; set it to the size of the struct", size)))
	}
	return unsafe.Slice((*byte)(unsafe.Pointer(theirs)), size)
}

// input refuses a struct that asks for what this version does not know.
func input[T any](name string, theirs *T) *T {
	if slices.ContainsFunc(structBytes(name, theirs)[unsafe.Sizeof(*theirs):], func(b byte) bool { return b != 0 }) {
		check(invalid(name, "sets a field that is newer than this library"))
	}
	return theirs
}

// output zeroes all of a struct but its size.
func output[T any](name string, theirs *T) *T {
	clear(structBytes(name, theirs)[unsafe.Sizeof(C.size_t(0)):])
	return theirs
}

func rangesOf(name string, first *C.vrp_range, count C.size_t) []vrp.Range {
	var ranges []vrp.Range
	for _, r := range array(name, first, count) {
		ranges = append(ranges, vrp.Range{Start: int(r.start), End: int(r.end)})
	}
	return ranges
}

func putRanges(out []C.vrp_range, ranges []vrp.Range) {
	for i := range min(len(out), len(ranges)) {
		out[i] = C.vrp_range{start: C.size_t(ranges[i].Start), end: C.size_t(ranges[i].End)}
	}
}

func peerOf(s *C.char) netip.AddrPort {
	peer, err := netip.ParseAddrPort(text("peer", s))
	if err != nil {
		check(invalid("peer", fmt.Sprintf("%q is not a numeric address such as 192.0.2.1:9000; vrp_resolve takes names", C.GoString(s))))
	}
	return peer
}

func identityOf(name string, s *C.char) (id vrp.Identity) {
	if err := id.UnmarshalText([]byte(text(name, s))); err != nil {
		check(invalid(name, "is no identity: "+err.Error()))
	}
	if id.IsZero() {
		check(invalid(name, "is empty"))
	}
	return id
}

// duration rounds away from zero, which often means "never".
func duration(name string, seconds C.double) time.Duration {
	const century = 100 * 365 * 24 * time.Hour
	if seconds < 0 || math.IsNaN(float64(seconds)) {
		check(invalid(name, fmt.Sprintf("is %v seconds", seconds)))
	}
	return time.Duration(math.Ceil(min(float64(seconds)*float64(time.Second), float64(century))))
}

// ended saves a timer for each call that is not to wait.
var ended = func() context.Context {
	ctx, cancel := context.WithDeadline(context.Background(), time.Time{})
	cancel()
	return ctx
}()

func within(timeout C.double) (context.Context, context.CancelFunc) {
	switch {
	case timeout < 0:
		return context.Background(), func() {}
	case timeout == 0:
		return ended, func() {}
	}
	return context.WithTimeout(context.Background(), duration("timeout", timeout))
}

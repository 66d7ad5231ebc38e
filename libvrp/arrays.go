//go:build cgo && unix

package main

// #include "vrp.h"
import "C"

import (
	"unsafe"

	"github.com/vrp/vrp/spread"
)

// Package spread works in the caller's memory, since that has exactly the room that it needs.

//export vrpGoSpread
func vrpGoSpread(records unsafe.Pointer, size, recordSize C.size_t, out unsafe.Pointer, failure *C.vrp_error) C.vrp_code {
	return call(failure, func() error {
		_, err := spread.Append(array("spread", (*byte)(out), size)[:0], array("records", (*byte)(records), size), int(recordSize))
		return err
	})
}

//export vrpGoRestore
func vrpGoRestore(m *C.vrp_message, header, recordSize C.size_t, records unsafe.Pointer, came *C.bool, failure *C.vrp_error) C.vrp_code {
	return call(failure, func() error {
		structBytes("message", m)
		if m.handle != 0 {
			lookUp[*message]("a message", m.handle) // or its data has gone
		}
		data, holes := array("message.data", (*byte)(m.data), m.size), rangesOf("message.holes", m.holes, m.hole_count)
		var restored spread.Array
		if size := m.size; header <= size && recordSize > 0 { // or else Restore says what is wrong
			restored.Records = array("records", (*byte)(records), size-header)
			restored.Came = array("came", (*bool)(came), (size-header)/recordSize)
		}
		return restored.Restore(data, holes, int(header), int(recordSize))
	})
}

// Package spread reorders an array's records, such as points or pixels, so that holes in a frame thin the array evenly
// and cut no stripe from it.
//
// The sender builds its frame with [Append], and sets Tolerance.Unit to the size of a record. The receiver calls
// [Array.Restore]. One hole of any length then takes the same share, to within two records, of each block of 64.
// Many holes, however they are spaced, take records as if at random, so no row or column of a picture stands out.
//
// # The order
//
// The order depends only on the number of records, n. It is a format, and will not change. All numbers are
// whole and not negative, and division rounds down.
//
//	mix(x):  x = (x + 1) * 2654435761 mod 2^32
//	         x = x xor (x / 2^16)
//	         x = x * 2654435761 mod 2^32
//	         return x xor (x / 2^16)
//
//	blocks = (n + 63) / 64
//	step   = the least number, from blocks * 40503 / 65536 up, whose greatest common divisor with blocks is 1
//
//	for k = 1 to blocks:
//	    b = (k * step + blocks - 1) mod blocks
//	    for each record i from 64 * b to min(64 * b + 63, n - 1):
//	        add i to the end of lane number (i + mix(b)) mod 64
//
//	for p = 0 to 63:
//	    l = 39 * p mod 64
//	    if lane l is not empty:
//	        move its last (mix(l) mod its length) records to its front, in their order
//	        write its records
//
// So ten records are written in the order 7, 2, 5, 8, 0, 3, 6, 9, 1, 4.
package spread

import (
	"fmt"
	"slices"

	"github.com/vrp/vrp/tolerance"
)

// Append reorders records, of size bytes each, and appends them to dst, which may hold a header.
// If they are not a whole number of records, it returns dst and a [tolerance.FieldError].
func Append(dst, records []byte, size int) ([]byte, error) {
	if err := checkSize(len(records), size); err != nil {
		return dst, err
	}
	frame := slices.Grow(dst, len(records))[:len(dst)+len(records)]
	slots := frame[len(dst):]
	move(apart(records, slots), slots, size, toSlots)
	return frame, nil
}

// An Array is what came of a frame's records. The zero value is ready to use.
type Array struct {
	// Records has them in their first order. Those that did not come are zero.
	Records []byte
	// Came says of each record whether all of it arrived.
	Came []bool

	slotCame []bool
}

// Restore fills a from a message's Data and Holes. The data is a header of so many bytes, and then what [Append] made of
// records of size bytes. It reuses a's memory, and keeps no part of data.
// If the arguments do not fit together, it returns a [tolerance.FieldError] and leaves a as it was.
func (a *Array) Restore(data []byte, holes []tolerance.Range, header, size int) error {
	if header < 0 || header > len(data) {
		return invalid("header", "is %d bytes, in a frame of %d", header, len(data))
	}
	slots := data[header:]
	if err := checkSize(len(slots), size); err != nil {
		return err
	}
	for i, hole := range holes {
		if hole.Start < 0 || hole.End < hole.Start || hole.End > len(data) {
			return invalid(fmt.Sprintf("holes[%d]", i), "is %v, which is no part of a frame of %d bytes", hole, len(data))
		}
	}
	count := len(slots) / size
	a.Records, a.Came, a.slotCame = resize(a.Records, len(slots)), resize(a.Came, count), resize(a.slotCame, count)
	move(a.Records, apart(slots, a.Records), size, toRecords)

	fill(a.slotCame)
	torn := false
	for _, hole := range holes {
		if start, end := max(hole.Start-header, 0), hole.End-header; start < end {
			clear(a.slotCame[start/size : (end-1)/size+1])
			torn = torn || start%size != 0 || end%size != 0
		}
	}
	moveAs(a.Came, a.slotCame, toRecords)
	if torn {
		a.clearMissing(size)
	}
	return nil
}

// clearMissing is needed only where a hole took part of a record, since holes are zero already.
func (a *Array) clearMissing(size int) {
	for i, came := range a.Came {
		if !came {
			clear(a.Records[i*size:][:size])
		}
	}
}

func checkSize(bytes, size int) error {
	switch {
	case size < 1:
		return invalid("size", "is %d; a record has at least one byte", size)
	case bytes%size != 0:
		return invalid("size", "is %d, but %d bytes are not a whole number of such records", size, bytes)
	}
	return nil
}

func invalid(argument, format string, values ...any) error {
	return &tolerance.FieldError{Field: "spread: " + argument, Problem: fmt.Sprintf(format, values...)}
}

func resize[T any](s []T, length int) []T { return slices.Grow(s[:0], length)[:length] }

// fill sets every flag, by doubling, which is many times faster than one by one.
func fill(flags []bool) {
	for done := copy(flags, []bool{true}); done < len(flags); done *= 2 {
		copy(flags[done:], flags[:done])
	}
}

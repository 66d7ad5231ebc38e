// Package tolerance states how much of a frame may be lost, and checks a list of holes against that.
//
// A frame with holes is acceptable when all of these hold:
//
//  1. The holes lie inside the frame, sorted and merged.
//  2. No byte of a critical range is missing.
//  3. No hole is longer than MaxBurst bytes.
//  4. At most MaxLoss of the frame is missing, and at most MaxLoss of any Window consecutive bytes.
//  5. Each hole is a whole number of Units, counted back from the frame's end.
//
// The rules are in bytes and exact. Every rounding is toward less loss.
package tolerance

import (
	"errors"
	"fmt"
)

// DefaultWindow stands in for a zero [Tolerance.Window]. It is the VRP report's 64 packets of 2 KiB.
const DefaultWindow = 128 << 10

// A Range is the bytes from Start up to, and not including, End.
type Range struct {
	Start, End int
}

// Len returns the number of bytes in r.
func (r Range) Len() int { return r.End - r.Start }

// String formats r as a half-open interval.
func (r Range) String() string { return fmt.Sprintf("[%d,%d)", r.Start, r.End) }

// A Tolerance says which bytes of a frame must arrive and how much of the rest may be lost.
// The zero value allows no loss.
type Tolerance struct {
	// MaxLoss is the share of the bytes that may be missing, from 0 to 1.
	// Zero allows no loss, whatever the other fields say.
	MaxLoss float64
	// MaxBurst is the longest hole, in bytes. Zero sets no limit of its own.
	MaxBurst int
	// Window is the span, in bytes, over which MaxLoss must also hold. Zero is DefaultWindow.
	Window int
	// Critical lists bytes that must arrive. The ranges may overlap and come in any order.
	Critical []Range
	// Unit is the size of the frame's records, such as points or rows. Holes are then whole records, and one that is
	// partly lost counts as lost. They are counted back from the frame's end, so a header of any size may come first.
	// Zero is one byte.
	Unit int
}

// ErrInvalid matches every [FieldError].
var ErrInvalid = errors.New("vrp: invalid value")

// A FieldError names a field whose value makes no sense.
type FieldError struct {
	Field   string // such as "Tolerance.MaxLoss"
	Problem string
}

func (e *FieldError) Error() string { return "vrp: " + e.Field + " " + e.Problem }

// Unwrap returns [ErrInvalid].
func (e *FieldError) Unwrap() error { return ErrInvalid }

// Validate returns a [FieldError] unless t makes sense for a frame of size bytes.
func (t Tolerance) Validate(size int) error {
	switch {
	case size < 0:
		return &FieldError{"size", fmt.Sprintf("is %d; it cannot be negative", size)}
	case !(t.MaxLoss >= 0 && t.MaxLoss <= 1): // written so that NaN fails
		return &FieldError{"Tolerance.MaxLoss", fmt.Sprintf("is %v; it must be from 0 to 1", t.MaxLoss)}
	case t.MaxBurst < 0:
		return &FieldError{"Tolerance.MaxBurst", fmt.Sprintf("is %d; it cannot be negative", t.MaxBurst)}
	case t.Window < 0:
		return &FieldError{"Tolerance.Window", fmt.Sprintf("is %d; it cannot be negative", t.Window)}
	case t.Unit < 0:
		return &FieldError{"Tolerance.Unit", fmt.Sprintf("is %d; it cannot be negative", t.Unit)}
	}
	for i, r := range t.Critical {
		problem := ""
		switch {
		case r.End < r.Start:
			problem = "ends before it starts"
		case r.Start < 0 || r.End > size:
			problem = fmt.Sprintf("reaches outside the frame of %d bytes", size)
		default:
			continue
		}
		return &FieldError{fmt.Sprintf("Tolerance.Critical[%d]", i), fmt.Sprintf("is %v, which %s", r, problem)}
	}
	return nil
}

//go:build !linux && !darwin && !freebsd

package folder

import (
	"io"
	"math"
)

// NextData finds no holes on this system.
func NextData(_ io.Seeker, from int64) (start, end int64) { return from, math.MaxInt64 }

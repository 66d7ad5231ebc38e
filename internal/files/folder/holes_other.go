//go:build !linux && !darwin && !freebsd

package folder

import (
	"math"
	"os"
)

// NextData finds no holes on this system.
func NextData(_ *os.File, from int64) (start, end int64) { return from, math.MaxInt64 }

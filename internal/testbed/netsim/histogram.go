package netsim

import (
	"math/bits"
	"time"
)

const (
	histogramUnit = 100 * time.Microsecond
	// Buckets are one unit wide up to 2*bucketsPerOctave units, then double in width each octave.
	octaveBits       = 8
	bucketsPerOctave = 1 << octaveBits
)

// A histogram counts durations. It grows only as far as the longest that it has seen.
type histogram struct {
	buckets []int64
	total   int64
}

func (h *histogram) add(d time.Duration) {
	units := uint64(d / histogramUnit)
	shift := max(bits.Len64(units)-octaveBits-1, 0)
	bucket := shift*bucketsPerOctave + int(units>>shift)
	for len(h.buckets) <= bucket {
		h.buckets = append(h.buckets, 0)
	}
	h.buckets[bucket]++
	h.total++
}

// quantile returns the lower edge of the bucket that holds quantile q, or zero if h is empty.
func (h *histogram) quantile(q float64) time.Duration {
	rank := max(min(q, 1)*float64(h.total), 1)
	var seen int64
	for bucket, n := range h.buckets {
		seen += n
		if float64(seen) >= rank {
			shift := max(bucket/bucketsPerOctave-1, 0)
			return time.Duration(bucket-shift*bucketsPerOctave) << shift * histogramUnit
		}
	}
	return 0
}

func (h *histogram) reset() { *h = histogram{buckets: h.buckets[:0]} }

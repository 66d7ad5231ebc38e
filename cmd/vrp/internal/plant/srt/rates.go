package srt

import (
	"slices"
	"time"
)

// probeEvery is how often a sender sends two packets back to back.
const probeEvery = 16

// rates are what acknowledgements tell of the path, for each second. Encoders show them, and some steer by them.
type rates struct {
	packets, bytes uint32

	since                time.Duration
	newPackets, newBytes int
	lastNumber           int64
	lastAt               time.Duration
	spacings             []time.Duration // of the latest pairs
}

func (r *rates) observe(number int64, size int, now time.Duration) {
	if number%probeEvery == 1 && number == r.lastNumber+1 {
		r.spacings = append(r.spacings[max(0, len(r.spacings)-probeEvery):], max(now-r.lastAt, time.Microsecond))
	}
	r.lastNumber, r.lastAt = number, now
	r.newPackets++
	r.newBytes += size
	if seconds := (now - r.since).Seconds(); seconds >= 1 {
		r.packets, r.bytes = uint32(float64(r.newPackets)/seconds), uint32(float64(r.newBytes)/seconds)
		r.since, r.newPackets, r.newBytes = now, 0, 0
	}
}

// capacity is in packets, by the median pair.
func (r *rates) capacity() uint32 {
	if len(r.spacings) == 0 {
		return 0
	}
	return uint32(time.Second / slices.Sorted(slices.Values(r.spacings))[len(r.spacings)/2])
}

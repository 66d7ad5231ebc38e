package sensor

import (
	"slices"
	"time"

	"github.com/vrp/vrp/bench/internal/harness"
	"github.com/vrp/vrp/internal/units"
)

// The metrics of a Stream. Each is that of the receiver for which it is worst.
const (
	Rate = "scans_per_second"
	// Points and OnTime are shares of all that was due, sent or not.
	Points = "points_percent"
	OnTime = "on_time_percent"
	// Age is the median, over time, of how long ago the newest scan that has come was due.
	Age = "newest_age_ms"
)

type arrival struct {
	number, lost int
	at           time.Time
}

// A span is the part of a run that counts.
type span struct {
	start    time.Time
	from, to time.Duration
}

// worst takes each receiver's arrivals, in the order of their times.
func (s span) worst(logs [][]arrival, deadline time.Duration) harness.Metrics {
	var rates, points, onTime, ages []float64
	scans := float64((s.to - s.from) / interval)
	for _, log := range logs {
		var came, bytes, prompt float64
		for _, a := range log {
			if due(a.number) < s.from {
				continue
			}
			came, bytes = came+1, bytes+float64(ScanSize-HeaderSize-a.lost)
			if a.at.Sub(s.start)-due(a.number) <= deadline {
				prompt++
			}
		}
		rates = append(rates, came/(s.to-s.from).Seconds())
		points = append(points, 100*bytes/(ScanSize-HeaderSize)/scans)
		onTime = append(onTime, 100*prompt/scans)
		ages = append(ages, units.Milliseconds(s.medianAge(log)))
	}
	return harness.Metrics{Rate: slices.Min(rates), Points: slices.Min(points), OnTime: slices.Min(onTime), Age: slices.Max(ages)}
}

// medianAge counts from the start of the run until a scan has come.
func (s span) medianAge(log []arrival) time.Duration {
	var ages []time.Duration
	newest := 0
	for now := s.from; now < s.to; now += time.Millisecond {
		for ; len(log) > 0 && log[0].at.Sub(s.start) <= now; log = log[1:] {
			newest = max(newest, log[0].number)
		}
		ages = append(ages, now-due(newest))
	}
	slices.Sort(ages)
	return ages[len(ages)/2]
}

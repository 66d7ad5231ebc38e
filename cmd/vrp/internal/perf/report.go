package perf

import (
	"maps"
	"slices"
	"time"

	"github.com/vrp/vrp"
)

// A Report describes a span of a test: one interval, or for a summary all that is not omitted.
type Report struct {
	From, To time.Duration
	// Received counts the bytes, holes left out, of the frames that arrived in the span.
	Received int64
	// Frames describes those frames in an interval. In a summary of frame traffic it describes the
	// frames that were due in the span, however late they came.
	Frames Frames
	// ClockError bounds the error of every delay.
	ClockError time.Duration
	// DeliveredBytes, in a summary, counts the frames of the whole test at their full size.
	DeliveredBytes int64

	// The sender fills in the rest. RTT is smoothed, and in a summary the mean over its intervals.
	RTT                       time.Duration
	PacketsAcked, PacketsLost int64
	// A summary counts IP bytes each way over the whole test.
	WireBytes, FeedbackBytes int64
	// Paths, in the client's summary, are as the client has seen them over the whole test, if there are several.
	Paths []vrp.PathStats `json:"-"`
}

// Frames counts frames. Only those of frame traffic have a delay, and can be on time.
type Frames struct {
	// Expected is more than Delivered only in a summary.
	Expected, Delivered, OnTime int64
	// Bytes includes HoleBytes.
	Bytes, Holes, HoleBytes int64
	Delays                  Histogram
}

// Goodput is in bits a second.
func (r Report) Goodput() float64 {
	if r.To <= r.From {
		return 0
	}
	return 8 * float64(r.Received) / (r.To - r.From).Seconds()
}

// PacketLoss is the share of the sender's packets that the path lost.
func (r Report) PacketLoss() float64 { return ratio(r.PacketsLost, r.PacketsAcked+r.PacketsLost) }

// WireCost is the IP bytes sent for each frame byte delivered.
func (r Report) WireCost() float64 { return ratio(r.WireBytes, r.DeliveredBytes) }

// FeedbackCost is the same for the IP bytes that came back.
func (r Report) FeedbackCost() float64 { return ratio(r.FeedbackBytes, r.DeliveredBytes) }

// OnTimeShare counts a frame that never came as late.
func (f Frames) OnTimeShare() float64 { return ratio(f.OnTime, f.Expected) }

// HoleShare is the share of the delivered frames' bytes that is missing.
func (f Frames) HoleShare() float64 { return ratio(f.HoleBytes, f.Bytes) }

func ratio(part, whole int64) float64 {
	if whole == 0 {
		return 0
	}
	return float64(part) / float64(whole)
}

// Total joins the reports of parallel flows on the same span.
func Total(flows []Report) Report {
	var total Report
	for _, r := range flows {
		total.From, total.To = r.From, r.To
		total.Received += r.Received
		total.Frames.add(r.Frames)
		total.ClockError = max(total.ClockError, r.ClockError)
		total.RTT += r.RTT / time.Duration(len(flows))
		total.PacketsAcked += r.PacketsAcked
		total.PacketsLost += r.PacketsLost
		total.WireBytes += r.WireBytes
		total.FeedbackBytes += r.FeedbackBytes
		total.DeliveredBytes += r.DeliveredBytes
		total.Paths = append(total.Paths, r.Paths...)
	}
	return total
}

func (f *Frames) add(more Frames) {
	f.Expected += more.Expected
	f.Delivered += more.Delivered
	f.OnTime += more.OnTime
	f.Bytes += more.Bytes
	f.Holes += more.Holes
	f.HoleBytes += more.HoleBytes
	for delay, count := range more.Delays {
		f.Delays.add(delay, count)
	}
}

// A Histogram counts delays, each rounded up to three digits, so that a long test stays small.
type Histogram map[time.Duration]int64

func (h *Histogram) add(delay time.Duration, count int64) {
	step := time.Microsecond
	for delay/step >= 1000 {
		step *= 10
	}
	if *h == nil {
		*h = Histogram{}
	}
	(*h)[(max(delay, 0)+step-1)/step*step] += count
}

// Percentile returns the least delay that percent of the frames kept to, or zero if there are none.
func (h Histogram) Percentile(percent int64) time.Duration {
	var all, seen int64
	for _, count := range h {
		all += count
	}
	for _, delay := range slices.Sorted(maps.Keys(h)) {
		seen += h[delay]
		if 100*seen >= percent*all {
			return delay
		}
	}
	return 0
}

// Package jacobson estimates a path's round-trip time and derives the retransmission timeout,
// after Jacobson and Karn, in the order of RFC 6298. It leaves out the RFC's floor of one second,
// and starts and stops backing off lower: see [initialTimeout] and [maxBackoff].
//
// https://www.rfc-editor.org/rfc/rfc6298
package jacobson

import "time"

const (
	// initialTimeout applies until there is a sample. It is shorter than the RFC's second because
	// a timeout here costs two probe packets, not a collapsed window.
	initialTimeout = 250 * time.Millisecond
	// maxBackoff is where doubling stops, so that the end of an outage is noticed promptly.
	// A path whose own timeout is longer keeps that.
	maxBackoff = time.Second

	granularity = time.Millisecond // of Go's timers
)

// An Estimator follows one path. The zero value is ready and has no samples.
//
// The first sample M sets smoothed to M and deviation to M/2. For each later one:
//
//	deviation = 3/4 deviation + 1/4 |smoothed - M|
//	smoothed  = 7/8 smoothed  + 1/8 M
//	timeout   = smoothed + max(4 deviation, 1 ms)
//
// These are SRTT, RTTVAR and RTO of https://www.rfc-editor.org/rfc/rfc6298#section-2.
type Estimator struct {
	smoothed, deviation time.Duration
	latest, least       time.Duration
	backoffs            int
}

// Observe takes the time from a packet to its answer, and ends any back-off.
//
// If the packet was sent more than once and the answer does not say which copy it is for,
// pass ambiguous: by Karn's rule the sample is then ignored and the back-off stays.
// See https://www.rfc-editor.org/rfc/rfc6298#section-3.
func (e *Estimator) Observe(rtt time.Duration, ambiguous bool) {
	if ambiguous {
		return
	}
	rtt = max(rtt, 1) // zero means "no sample"
	e.backoffs = 0
	e.latest = rtt
	if e.smoothed == 0 {
		e.smoothed, e.deviation, e.least = rtt, rtt/2, rtt
		return
	}
	e.deviation += ((e.smoothed - rtt).Abs() - e.deviation) / 4
	e.smoothed += (rtt - e.smoothed) / 8
	e.least = min(e.least, rtt)
}

// BackOff doubles the timeout. Call it each time the timeout passes with no answer.
// See rule 5.5 of https://www.rfc-editor.org/rfc/rfc6298#section-5.
func (e *Estimator) BackOff() { e.backoffs++ }

// Backoffs returns how many timeouts have passed since the last sample.
func (e *Estimator) Backoffs() int { return e.backoffs }

// Timeout returns how long to wait for an answer. Before the first sample that is a guess, and back-off
// stops at a bound; both are shorter than in the RFC.
func (e *Estimator) Timeout() time.Duration {
	timeout := initialTimeout
	if e.smoothed > 0 {
		timeout = e.smoothed + max(4*e.deviation, granularity)
	}
	for n := e.backoffs; n > 0 && timeout < maxBackoff; n-- {
		timeout = min(2*timeout, maxBackoff)
	}
	return timeout
}

// Smoothed returns the estimate of the round-trip time, or zero before the first sample.
func (e *Estimator) Smoothed() time.Duration { return e.smoothed }

// Deviation returns the mean deviation of the samples from the estimate.
func (e *Estimator) Deviation() time.Duration { return e.deviation }

// Latest returns the last sample.
func (e *Estimator) Latest() time.Duration { return e.latest }

// Min returns the least sample.
func (e *Estimator) Min() time.Duration { return e.least }

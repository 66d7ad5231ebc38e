package perf

import (
	"sync"
	"time"

	"github.com/vrp/vrp"
)

// A meter counts what arrives on a flow. It files each frame by its time of arrival, so the figures
// do not depend on when they are collected. Times are on the flow's clock.
type meter struct {
	plan    Plan
	started chan struct{} // closes when start is set
	synced  chan struct{} // closes when enough pings have been answered

	mu        sync.Mutex
	start     time.Duration
	clock     clockOffset
	intervals map[int]Report
	summary   Report
}

// syncPings is enough for one to cross unharmed, 99 times in 100, with 40% loss each way.
const syncPings = 12

func newMeter(plan Plan) *meter {
	return &meter{plan: plan, started: make(chan struct{}), synced: make(chan struct{}), intervals: map[int]Report{}}
}

// begin starts the test's time, unless it runs already.
func (m *meter) begin(now time.Duration) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if !isClosed(m.started) {
		m.start = now
		close(m.started)
	}
}

func (m *meter) pong(h header, now time.Duration) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.clock.observe(time.Duration(h.first), time.Duration(h.second), now)
	if m.clock.pings == syncPings {
		close(m.synced)
	}
}

func (m *meter) count(h header, message *vrp.Message, now time.Duration) {
	m.begin(now) // in case data overtakes the word that it begins
	m.mu.Lock()
	defer m.mu.Unlock()
	frame := Frames{Expected: 1, Delivered: 1, Bytes: int64(len(message.Data)), Holes: int64(len(message.Holes))}
	for _, hole := range message.Holes {
		frame.HoleBytes += int64(hole.Len())
	}
	delay := now - m.clock.ours(time.Duration(h.second))
	record := func(r *Report) {
		r.Frames.add(frame)
		if m.plan.Bulk() {
			return
		}
		r.Frames.Delays.add(delay, 1)
		r.ClockError = max(r.ClockError, m.clock.maxError(now))
		if delay <= m.plan.Deadline {
			r.Frames.OnTime++
		}
	}

	m.summary.DeliveredBytes += frame.Bytes
	elapsed, received := now-m.start, frame.Bytes-frame.HoleBytes
	if elapsed < m.plan.Duration {
		index := int(elapsed / interval)
		r := m.intervals[index]
		r.Received += received
		record(&r)
		m.intervals[index] = r
	}
	counted := elapsed >= m.plan.Omit && elapsed < m.plan.Duration
	if counted {
		m.summary.Received += received
	}
	if !m.plan.Bulk() {
		counted = h.first >= m.plan.framesBefore(m.plan.Omit)
	}
	if counted {
		record(&m.summary)
	}
}

func (m *meter) takeInterval(index int) Report {
	m.mu.Lock()
	defer m.mu.Unlock()
	r := m.intervals[index]
	delete(m.intervals, index)
	r.From, r.To = m.plan.span(index)
	return r
}

func (m *meter) takeSummary() Report {
	m.mu.Lock()
	defer m.mu.Unlock()
	r := m.summary
	m.summary = Report{}
	r.From, r.To = m.plan.Omit, m.plan.Duration
	if !m.plan.Bulk() {
		r.Frames.Expected = m.plan.framesBefore(r.To) - m.plan.framesBefore(r.From)
	}
	return r
}

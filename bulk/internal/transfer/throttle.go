package transfer

import "time"

const (
	// burstsPerSecond is how finely a limited rate is spread.
	burstsPerSecond = 50
	leastChunk      = 1024
)

// A throttle holds data to a rate. vrp's own cap is per peer, and not for a puller to set.
type throttle struct {
	rate int64 // bits a second; zero sets no limit
	next time.Time
}

// limit shortens a chunk to one burst.
func (t *throttle) limit(chunk []byte) []byte {
	if t.rate == 0 {
		return chunk
	}
	return chunk[:min(int64(len(chunk)), max(leastChunk, t.rate/8/burstsPerSecond))]
}

// charge returns how long to wait after sending so many bytes. Idle time earns at most one burst.
func (t *throttle) charge(bytes int) time.Duration {
	if t.rate == 0 {
		return 0
	}
	now := time.Now()
	if earliest := now.Add(-time.Second / burstsPerSecond); t.next.Before(earliest) {
		t.next = earliest
	}
	t.next = t.next.Add(time.Duration(int64(bytes) * 8 * int64(time.Second) / t.rate))
	return t.next.Sub(now)
}

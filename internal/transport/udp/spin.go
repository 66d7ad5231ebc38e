package udp

import (
	"runtime"
	"time"
)

const (
	// longestSpin outlasts a peer's waking, which in a virtual machine can take 100 µs. With less, two
	// sides that have once slept keep missing each other.
	longestSpin = 200 * time.Microsecond
	// mostRests bounds the waste where spinning never pays, to one spin in so many waits.
	mostRests = 256
)

// A spinner asks again for a packet that is about to come, in place of sleeping. Each spin that
// comes to nothing doubles the waits for which it rests, and each that pays halves them.
type spinner struct {
	rests, resting int
}

// spin reports whether arrived became true.
func (s *spinner) spin(arrived func() bool) bool {
	if s.resting > 0 {
		s.resting--
		return false
	}
	for start := time.Now(); time.Since(start) < longestSpin; {
		if arrived() {
			s.rests /= 2
			return true
		}
		runtime.Gosched() // the packet may depend on a goroutine that waits for this thread
	}
	s.resting, s.rests = s.rests, min(2*s.rests+1, mostRests)
	return false
}

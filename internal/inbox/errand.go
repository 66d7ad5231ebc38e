package inbox

import (
	"sync/atomic"
	"time"
)

// errandPatience bounds, twice over, how long an errand can keep messages waiting.
const errandPatience = time.Millisecond

// errands is work that the reader does itself, since waking a goroutine can cost more than the work.
// If one takes long after all, it keeps its goroutine and a new one reads on.
type errands struct {
	next     func()        // the reader's alone
	relieve  func()        // starts a new reader
	count    atomic.Uint64 // is odd during one
	watching atomic.Bool
}

// Errand has work done once onMessage, from which it must be called, has returned. The work should
// take microseconds, but may block or end its goroutine.
func (in *Inbox) Errand(work func()) {
	if in.errands.next != nil {
		go in.errands.next()
	}
	in.errands.next = work
}

// run reports whether this goroutine is still the reader.
func (e *errands) run() bool {
	work := e.next
	if work == nil {
		return true
	}
	e.next = nil
	mine := e.count.Add(1)
	if !e.watching.Load() && !e.watching.Swap(true) {
		e.watch(mine)
	}
	work()
	return e.count.CompareAndSwap(mine, mine+1)
}

// watch goes on for as long as errands do.
func (e *errands) watch(last uint64) {
	time.AfterFunc(errandPatience, func() {
		if now := e.count.Load(); now != last {
			e.watch(now)
			return
		}
		e.watching.Store(false)
		if last%2 == 1 && e.count.CompareAndSwap(last, last+1) {
			e.relieve()
		} else if now := e.count.Load(); now != last && !e.watching.Swap(true) { // one began that took us for watching
			e.watch(now)
		}
	})
}

package stream

import (
	"sync"
	"time"
)

// A deadline is guarded by the lock of those who wait on it.
type deadline struct {
	passed bool
	timer  *time.Timer
}

func (d *deadline) clear() {
	if d.timer != nil {
		d.timer.Stop()
	}
	*d = deadline{}
}

func (d *deadline) set(t time.Time, waiters *sync.Cond) {
	d.clear()
	if t.IsZero() {
		return
	}
	wait := time.Until(t)
	if wait <= 0 {
		d.passed = true
		waiters.Broadcast()
		return
	}
	var timer *time.Timer
	timer = time.AfterFunc(wait, func() {
		waiters.L.Lock()
		defer waiters.L.Unlock()
		if d.timer == timer { // or it was replaced while this waited for the lock
			d.passed = true
			waiters.Broadcast()
		}
	})
	d.timer = timer
}

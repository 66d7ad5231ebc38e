package driver

// wakeups holds back those who are to be woken while a batch of packets is processed. Woken at once,
// they would find the lock taken and their answers not yet delivered.
type wakeups struct {
	inBatch bool
	ended   []chan struct{}
	queues  []*Queue
}

func (w *wakeups) wake(done chan struct{}) {
	if w.inBatch {
		w.ended = append(w.ended, done)
	} else {
		close(done)
	}
}

func (w *wakeups) wakeReceiver(q *Queue) {
	switch {
	case !w.inBatch:
		signal(q.ready)
	case len(w.queues) == 0 || w.queues[len(w.queues)-1] != q:
		w.queues = append(w.queues, q)
	}
}

// endBatch wakes receivers last, since Go runs the last goroutine that was woken first.
func (w *wakeups) endBatch() {
	for _, done := range w.ended {
		close(done)
	}
	for _, q := range w.queues {
		signal(q.ready)
	}
	clear(w.ended)
	clear(w.queues)
	w.inBatch, w.ended, w.queues = false, w.ended[:0], w.queues[:0]
}

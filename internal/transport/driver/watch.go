package driver

import (
	"cmp"
	"time"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/internal/container/list"
	"github.com/vrp/vrp/internal/container/timer"
	"github.com/vrp/vrp/internal/transport/receive"
	"github.com/vrp/vrp/internal/transport/send"
	"github.com/vrp/vrp/internal/transport/session"
)

// A watch puts the end of a session in a queue, behind that session's frames.
type watch struct {
	session.Watch
	queue *Queue
	name  frame.Session
	link  list.Link[watch]
}

// Watch starts one. A patience of zero is the peer timeout.
func (q *Queue) Watch(name frame.Session, patience time.Duration) (stop func()) {
	d := q.driver
	w := &watch{queue: q, name: name}
	w.Patience, w.Watcher = min(cmp.Or(patience, d.config.Core.PeerTimeout), send.Forever), w
	d.mu.Lock()
	defer d.unlockAndWake()
	if !q.closed && !d.closed {
		q.watches.PushBack(&w.link, w)
		d.core.Watch(d.clock.now(), name, &w.Watch)
	}
	return func() {
		d.mu.Lock()
		defer d.unlock()
		w.stop()
	}
}

func (w *watch) stop() {
	w.link.Leave()
	if !w.queue.driver.coreLost() {
		w.Stop()
	}
}

// WatchEnded implements session.Watcher. The driver's own closing ends the queue instead.
func (w *watch) WatchEnded(why *send.Failure, peer session.Peer) {
	q := w.queue
	w.link.Leave()
	if why.Cause != send.CauseClosed {
		m := &frame.Message{From: peer.Addr, Identity: peer.Identity, Session: w.name, Channel: q.channel, End: q.driver.config.Explain(why)}
		q.push(receive.Delivery{Message: m, ExpiresAt: timer.Never})
	}
}

package driver

import (
	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/internal/transport/receive"
)

// replace puts a Latest frame in the place of the unread one before it, which keeps a slow reader fair to all
// its peers. If there is none, it notes the place that push will give it.
func (q *Queue) replace(delivery receive.Delivery) bool {
	session := delivery.Message.Session
	index, waits := q.latest[session]
	if !waits {
		if q.latest == nil {
			q.latest = map[frame.Session]uint64{}
		}
		q.latest[session] = q.frames.Tail()
		return false
	}
	older := *q.frames.At(index)
	*q.frames.At(index) = delivery
	*delivery.Replaced++
	q.discard(older)
	return true
}

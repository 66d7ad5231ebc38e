package path

import (
	"time"

	"github.com/vrp/vrp/wire"
)

// wayBack measures the queue that Acks meet, which sending more slowly would not shorten. An Ack's trip is timed
// between two clocks, so only its excess over the quickest trip means anything, as in LEDBAT
// (https://www.rfc-editor.org/rfc/rfc6817#section-2.2).
type wayBack struct {
	quickest uint32 // microseconds, which wrap
}

// queue takes an Ack whose round trip was longer than the shortest by excess. The queue cannot be more than that.
// If it seems so, the clocks have drifted or jumped, and the quickest trip is corrected.
func (w *wayBack) queue(now time.Duration, ack *wire.Ack, excess time.Duration) time.Duration {
	trip := uint32((now - ack.Delay).Microseconds()) - ack.ArrivedAt
	queue := max(min(int64(int32(trip-w.quickest)), excess.Microseconds()), 0)
	w.quickest = trip - uint32(queue)
	return time.Duration(queue) * time.Microsecond
}

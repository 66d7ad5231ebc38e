package layer

import (
	"context"
	"iter"
	"runtime"

	"github.com/vrp/vrp"
)

// Dispatched is [vrp.Channel.Messages] for a reader that hands each message to another goroutine. It lets those
// run before it waits again. They then stay on its thread, and their answers share packets with the receipts.
func Dispatched(c *vrp.Channel) iter.Seq2[*vrp.Message, error] {
	return func(yield func(*vrp.Message, error) bool) {
		for {
			m, err := c.TryReceive()
			if m == nil && err == nil {
				runtime.Gosched()
				m, err = c.Receive(context.Background())
			}
			if !yield(m, err) || err != nil {
				return
			}
		}
	}
}

package emit

import (
	"bytes"
	"io"
	"sync"
	"time"
)

const (
	// queueLength holds two reports of a relay that has its default number of viewers.
	queueLength = 4096
	// flushWait is how long a reader that has stopped can delay the end of a command.
	flushWait = 500 * time.Millisecond
)

// A Queue is a writer of lines that never waits or fails. If its reader falls far behind, the oldest lines go.
// It is safe for concurrent use.
type Queue struct {
	out io.Writer

	mu      sync.Mutex
	lines   [][]byte
	drained chan struct{} // nil unless drain is running
}

// NewQueue returns a queue in front of out.
func NewQueue(out io.Writer) *Queue { return &Queue{out: out} }

func (q *Queue) Write(line []byte) (int, error) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if len(q.lines) == queueLength {
		q.lines = q.lines[1:]
	}
	q.lines = append(q.lines, bytes.Clone(line))
	if q.drained == nil {
		q.drained = make(chan struct{})
		go q.drain()
	}
	return len(line), nil
}

func (q *Queue) drain() {
	q.mu.Lock()
	defer q.mu.Unlock()
	for len(q.lines) > 0 {
		line := q.lines[0]
		q.lines = q.lines[1:]
		q.mu.Unlock()
		_, _ = q.out.Write(line) // a report is no reason to stop the work
		q.mu.Lock()
	}
	close(q.drained)
	q.drained = nil
}

// Flush waits a moment for the lines to be written.
func (q *Queue) Flush() {
	q.mu.Lock()
	drained := q.drained
	q.mu.Unlock()
	if drained != nil {
		select {
		case <-drained:
		case <-time.After(flushWait):
		}
	}
}

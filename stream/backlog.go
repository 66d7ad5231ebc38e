package stream

import (
	"context"
	"sync"
	"time"
)

const (
	// maxPlaces limits the connections that wait to be accepted. Each may hold a window of data.
	maxPlaces = 1024
	// maxHeld limits the opens that wait for a place. They are unanswered, so each costs about 100 bytes.
	maxHeld = 16384
	// stallAfter without a free place shows that the application is not accepting.
	stallAfter = 3 * time.Second
)

// A backlog lets a crowd of dials in as fast as they are accepted.
type backlog struct {
	places  chan struct{} // holds a token for each that is taken
	arrived chan struct{} // holds a token while pop is worth calling
	stalled bool          // takePlace's own

	mu   sync.Mutex
	held []open
}

func newBacklog() *backlog {
	return &backlog{places: make(chan struct{}, maxPlaces), arrived: make(chan struct{}, 1)}
}

// hold reports whether there was room.
func (b *backlog) hold(o open) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	if len(b.held) == maxHeld {
		return false
	}
	b.held = append(b.held, o)
	select {
	case b.arrived <- struct{}{}:
	default:
	}
	return true
}

// pop returns the oldest open, if there is one.
func (b *backlog) pop() (o open, ok bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if len(b.held) == 0 {
		b.held = nil
		return o, false
	}
	o, b.held = b.held[0], b.held[1:]
	return o, true
}

// takePlace waits for one, unless none has fallen free since the last wait ran out.
func (b *backlog) takePlace(ctx context.Context) bool {
	if b.stalled && len(b.places) == maxPlaces {
		return false
	}
	patience := time.NewTimer(stallAfter)
	defer patience.Stop()
	select {
	case b.places <- struct{}{}:
		b.stalled = false
		return true
	case <-patience.C:
		b.stalled = true
	case <-ctx.Done():
	}
	return false
}

func (b *backlog) freePlace() { <-b.places }

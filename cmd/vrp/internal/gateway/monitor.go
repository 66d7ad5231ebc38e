package gateway

import (
	"fmt"
	"maps"
	"sync"
	"time"

	"github.com/vrp/vrp/cmd/vrp/internal/roster"
)

// noticeRest is how long a notice is not repeated.
const noticeRest = 10 * time.Second

// A monitor collects counts and news from every goroutine of a gateway. None of its methods waits.
type monitor struct {
	meter
	notices     chan string
	keyRequests chan struct{}
	roster      *roster.Roster

	mu   sync.Mutex
	said map[string]time.Time
}

func newMonitor(names *roster.Roster) *monitor {
	now := time.Now()
	return &monitor{
		meter:  meter{started: now, reported: now},
		roster: names, notices: make(chan string, 1024), keyRequests: make(chan struct{}, 1), said: map[string]time.Time{},
	}
}

func (m *monitor) askForKeyFrame() {
	select {
	case m.keyRequests <- struct{}{}:
	default:
	}
}

func (m *monitor) name(p roster.Peer) string { return m.roster.Label(p.Identity).At(p.Addr) }

// announce is for a change of state. It is always told, so that the last word on a subject is the true one.
func (m *monitor) announce(format string, args ...any) {
	select {
	case m.notices <- fmt.Sprintf(format, args...):
	default:
	}
}

// notice is for what may go on happening.
func (m *monitor) notice(format string, args ...any) {
	text := fmt.Sprintf(format, args...)
	m.mu.Lock()
	defer m.mu.Unlock()
	maps.DeleteFunc(m.said, func(_ string, at time.Time) bool { return time.Since(at) >= noticeRest })
	if _, recent := m.said[text]; !recent {
		m.said[text] = time.Now()
		m.announce("%s", text)
	}
}

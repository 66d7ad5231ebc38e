package plant

import (
	"fmt"
	"maps"
	"sync"
	"time"
)

const (
	// newsRest is how long a notice is not repeated.
	newsRest = 10 * time.Second
	// maxNews bounds the notices in that time, since strangers can cause them.
	maxNews = 64
)

// news passes notices on, if say is set. It is safe for concurrent use.
type news struct {
	say func(string)

	mu   sync.Mutex
	told map[string]time.Time
}

func (n *news) tell(format string, args ...any) {
	if text := fmt.Sprintf(format, args...); n.say != nil && n.fresh(text) {
		n.say(text)
	}
}

func (n *news) fresh(text string) bool {
	n.mu.Lock()
	defer n.mu.Unlock()
	maps.DeleteFunc(n.told, func(_ string, at time.Time) bool { return time.Since(at) >= newsRest })
	if _, told := n.told[text]; told || len(n.told) == maxNews {
		return false
	}
	if n.told == nil {
		n.told = map[string]time.Time{}
	}
	n.told[text] = time.Now()
	return true
}

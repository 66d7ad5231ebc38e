package plant

import (
	"fmt"
	"sync"
	"time"
)

// newsRest is how long a notice is not repeated.
const newsRest = 10 * time.Second

// news passes notices on. It is safe for concurrent use.
type news struct {
	say func(string)

	mu   sync.Mutex
	last string
	at   time.Time
}

func (n *news) tell(format string, args ...any) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if text := fmt.Sprintf(format, args...); text != n.last || time.Since(n.at) >= newsRest {
		n.last, n.at = text, time.Now()
		n.say(text)
	}
}

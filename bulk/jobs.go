package bulk

import (
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/vrp/vrp"
)

var errSuperseded = interrupted(errors.New("the client went silent, and a new try has taken over"))

// A jobTable lets one try of a job run at a time, and tells when a server's only job is over.
type jobTable struct {
	once bool
	stop func(cause error)

	mu      sync.Mutex
	holders map[tag]*link
	// The rest is for once.
	only    *tag
	owner   vrp.Identity
	tries   int // running or waiting
	ran     bool
	outcome error
}

func (j *jobTable) enter(job tag, client vrp.Identity) error {
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.once && j.only != nil && (*j.only != job || j.owner != client || j.tries == 0) {
		return fmt.Errorf("%w: the server takes only one", ErrBusy)
	}
	j.only, j.owner = &job, client
	j.tries++
	return nil
}

// claim waits long enough to see whether an earlier try is alive. One whose client was killed would
// otherwise hold its files until vrp gives up on it. Only the same identity can take over.
func (j *jobTable) claim(job tag, l *link) error {
	for start := time.Now(); l.ctx.Err() == nil; time.Sleep(tick) {
		j.mu.Lock()
		holder := j.holders[job]
		if holder == nil {
			j.holders[job] = l
		}
		j.mu.Unlock()
		if holder == nil {
			return nil
		}
		ending := holder.peerIdentity() == l.peerIdentity() && holder.dropIfAbsent(errSuperseded)
		if !ending && time.Since(start) > absence+heartbeat {
			return fmt.Errorf("%w: it is sending the same names", ErrBusy)
		}
	}
	return l.failure()
}

func (j *jobTable) release(job tag) {
	j.mu.Lock()
	defer j.mu.Unlock()
	delete(j.holders, job)
}

func (j *jobTable) leave(claimed bool, err error) {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.tries--
	if !j.once {
		return
	}
	if !j.ran || claimed && j.outcome != nil && !errors.Is(err, errSuperseded) {
		j.ran, j.outcome = true, err
	}
	if j.tries == 0 {
		j.stop(errServerClosed)
	}
}

package bulk

import (
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/vrp/vrp"
)

var errSuperseded = interrupted(errors.New("the client went silent, and a new try has taken over"))

// A jobTable lets a new try of a job take over from a dead one, and tells when a server's only job is over.
type jobTable struct {
	once bool
	stop func(cause error)

	mu      sync.Mutex
	holders map[tag][]*link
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

// claim waits long enough to see whether the job's other tries are alive. One whose client was killed would
// otherwise hold its files until vrp gives up on it. Only the same identity can take over. A live one is another
// client with the same top names, and each file's lock keeps the two apart.
func (j *jobTable) claim(job tag, l *link) error {
	for start := time.Now(); l.ctx.Err() == nil; time.Sleep(tick) {
		j.mu.Lock()
		blocked, ending := false, false
		for _, holder := range j.holders[job] {
			ending = holder.peerIdentity() == l.peerIdentity() && holder.dropIfAbsent(errSuperseded) || ending
			blocked = blocked || j.once || !holder.heardSince(start.Add(heartbeat))
		}
		if !blocked && !ending {
			j.holders[job] = append(j.holders[job], l)
		}
		j.mu.Unlock()
		switch {
		case !blocked && !ending:
			return nil
		case !ending && time.Since(start) > absence+heartbeat:
			return fmt.Errorf("%w: it is sending the same names", ErrBusy)
		}
	}
	return l.failure()
}

func (j *jobTable) release(job tag, l *link) {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.holders[job] = slices.DeleteFunc(j.holders[job], func(holder *link) bool { return holder == l })
	if len(j.holders[job]) == 0 {
		delete(j.holders, job)
	}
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

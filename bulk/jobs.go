package bulk

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/bulk/internal/conn"
	"github.com/vrp/vrp/bulk/internal/protocol"
)

const (
	// absence is the silence after which a client has probably gone, though the endpoint has not given up yet.
	absence = 3 * time.Second
	// claimInterval is how often a try that waits looks at the others.
	claimInterval = 25 * time.Millisecond
)

var errSuperseded = protocol.Interrupted(errors.New("the client went silent, and a new try has taken over"))

// A jobTable lets a new try of a job take over from a dead one, and tells when a server's only job is over.
type jobTable struct {
	once bool
	stop func(cause error)

	mu      sync.Mutex
	holders map[protocol.Tag][]*conn.Conn
	// The rest is for once.
	only    *protocol.Tag
	owner   vrp.Identity
	tries   int // running or waiting
	ran     bool
	outcome error
}

func (j *jobTable) enter(job protocol.Tag, client vrp.Identity) error {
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
// otherwise hold its files until the endpoint gives up on it. Only the same identity can take over. A live one is another
// client with the same top names, and each file's lock keeps the two apart.
func (j *jobTable) claim(job protocol.Tag, c *conn.Conn) error {
	answers := map[*conn.Conn]<-chan struct{}{}
	for start := time.Now(); c.Context().Err() == nil; time.Sleep(claimInterval) {
		j.mu.Lock()
		blocked, ending := false, false
		for _, holder := range j.holders[job] {
			if answers[holder] == nil {
				answers[holder] = holder.Ask()
			}
			if holder.Silence() >= absence && holder.Identity() == c.Identity() {
				holder.Abandon(errSuperseded)
			}
			ending = ending || holder.Context().Err() != nil
			blocked = blocked || j.once || !isClosed(answers[holder])
		}
		if !blocked && !ending {
			j.holders[job] = append(j.holders[job], c)
		}
		j.mu.Unlock()
		switch {
		case !blocked && !ending:
			return nil
		case !ending && time.Since(start) > absence+time.Second:
			return fmt.Errorf("%w: it is sending the same names", ErrBusy)
		}
	}
	return context.Cause(c.Context())
}

func isClosed(c <-chan struct{}) bool {
	select {
	case <-c:
		return true
	default:
		return false
	}
}

func (j *jobTable) release(job protocol.Tag, c *conn.Conn) {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.holders[job] = slices.DeleteFunc(j.holders[job], func(holder *conn.Conn) bool { return holder == c })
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

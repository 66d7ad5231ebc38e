package rsr

import (
	"time"

	"github.com/vrp/vrp"
)

// Where calls come fast and their handler is quick, goroutines cost more than all the rest. The server then
// runs the handler on the goroutine that reads requests, and does not wait for each reply to arrive.
const (
	// briskGap is the most time between two requests at which that pays.
	briskGap = 500 * time.Microsecond
	// A handler is quick once it has returned within quickRun so many times in a row.
	quickRun  = 50 * time.Microsecond
	quickRuns = 16
	// After a run that held other requests up, it needs many more.
	stallingRun  = 500 * time.Microsecond
	runsForStall = 4096
	// collectInterval is how long a reply has to arrive before it gets a goroutine to wait for it.
	collectInterval = 10 * time.Millisecond
)

// noteRun is called with the server's lock held, as is mayRunInline.
func (v *service) noteRun(took time.Duration, inline bool) {
	switch {
	case took < quickRun:
		v.runsOwed = max(v.runsOwed-1, 0)
	case took >= stallingRun && inline:
		v.runsOwed = runsForStall
	default:
		v.runsOwed = max(v.runsOwed, quickRuns)
	}
}

func (v *service) mayRunInline(j *job) bool {
	gap := j.admittedAt.Sub(v.admittedAt)
	v.admittedAt = j.admittedAt
	return v.runsOwed == 0 && gap < briskGap && v.replyBytes < v.Memory/2
}

// A sentReply has been posted, and its job is not yet over.
type sentReply struct {
	job     *job
	caller  party
	bytes   int
	pending *vrp.Pending
}

// collect ends the jobs of replies that have had their time.
func (s *Server) collect(due []sentReply) {
	for _, r := range due {
		select {
		case <-r.pending.Done():
			if _, err := r.pending.Wait(r.job.ctx); err == nil {
				s.endReply(r)
				continue
			}
		default:
		}
		go s.awaitReply(r)
	}
}

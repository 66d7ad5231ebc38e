package send

import "time"

// replaceQueued keeps only the newest of the Latest frames that have not begun. That is not always f,
// which may come from another session.
func (s *Sender) replaceQueued(now time.Duration, f *Frame) {
	q := f.flow
	if newest := q.latest.Back(); newest != nil && newest.postedAt > f.postedAt {
		s.fail(now, f, Failure{Cause: CauseReplaced})
		return
	}
	q.latest.PushBack(&f.latestLink, f)
	for older := range q.latest.Backward() {
		switch {
		case older == f:
		case older.stage == sending:
			return
		default: // it has at most asked the receiver for room
			if q.load != nil {
				q.load.standing = true // though none waits for long
			}
			s.abandon(now, older, Failure{Cause: CauseReplaced})
		}
	}
}

// replaceStarted stops repairing the Latest frames before one that has been delivered.
func (s *Sender) replaceStarted(now time.Duration, f *Frame) {
	for older := range f.flow.latest.All() {
		if older == f {
			return
		}
		if !older.delivered && older.repairLink.Linked() {
			s.abandon(now, older, Failure{Cause: CauseReplaced})
		}
	}
}

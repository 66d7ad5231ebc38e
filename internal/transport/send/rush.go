package send

// Two large frames that share the path may both miss their lifetimes, where either would make it alone. So one frame
// at a time may rush: the other long queues stand still, unless they have a higher priority. Its queue then
// repays the bytes before it starts another frame, which keeps the shares fair.

func (s *scheduler) mayRush(f *Frame) bool {
	return s.rushed == nil && f.flow.debt == 0
}

func (s *scheduler) rushes(q *flowQueue) bool { return s.rushed != nil && s.rushed.flow == q }

func (s *scheduler) endRush(f *Frame) {
	if s.rushed == f {
		s.rushed = nil
	}
}

// yieldsTo reports whether q stands still while f rushes. Small frames and repairs never do, nor an equal that is nearer its end.
func (q *flowQueue) yieldsTo(f *Frame) bool {
	if q == f.flow || q.quantum > f.flow.quantum || !q.repairs.Empty() || q.backlog() <= q.quantum {
		return false
	}
	own := q.current()
	return q.quantum < f.flow.quantum || own == nil || own.lifetime == 0 || own.unsent() >= f.unsent()
}

// rivals returns how much of their present backlogs the other queues will send while f sends so many bytes:
// if it takes its turns, and if it rushes.
func (s *scheduler) rivals(f *Frame, bytes float64) (inTurn, rushing float64) {
	q := f.flow
	for other := range s.activeQueues {
		if other == q {
			continue
		}
		share := (bytes+float64(q.debt))*float64(other.quantum)/float64(q.quantum) - float64(other.debt)
		if s.rushes(other) && q.yieldsTo(s.rushed) {
			share = max(share, float64(s.rushed.unsent()))
		}
		share = min(max(share, 0), float64(other.backlog()))
		inTurn += share
		if !other.yieldsTo(f) {
			rushing += share
		}
	}
	return inTurn, rushing
}

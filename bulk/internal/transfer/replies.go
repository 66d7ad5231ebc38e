package transfer

import (
	"github.com/vrp/vrp/bulk/internal/protocol"
	"github.com/vrp/vrp/internal/files/delta"
)

// hear follows the receiver until it finishes.
func (s *sender) hear() error {
	welcome, err := s.In.Next()
	if err != nil {
		return err
	} else if welcome.Kind != protocol.KindWelcome {
		return protocol.Violation("a record is out of place")
	}
	s.takesLinks = welcome.TakesLinks
	close(s.welcomed)
	for {
		r, err := s.In.Next()
		if err != nil {
			return err
		}
		s.mu.Lock()
		f, complete := s.pending[r.Index], s.finished && len(s.pending) == 0
		settled := r.Kind == protocol.KindResult && f != nil && f.ended
		if settled {
			delete(s.pending, r.Index)
		}
		s.mu.Unlock()
		switch {
		case r.Kind == protocol.KindFinish && complete:
			s.account.NotDeleted(r.Fault.Err())
			return nil
		case settled:
			s.settle(f, r)
		case r.Kind == protocol.KindDeleted && (r.Status == protocol.Deleted || r.Status == protocol.WouldDelete):
			s.account.Report(&protocol.Entry{Name: r.Name}, protocol.Outcome{Status: r.Status, Err: r.Fault.Remote()})
		case r.Kind == protocol.KindSums && f != nil && !f.answered.Load() && s.sumsHeld.Add(int64(len(r.Sums))) <= maxSumsHeld+delta.MostSums:
			f.sums = append(f.sums, r.Sums...)
		case r.Kind == protocol.KindAnswer && f != nil && !f.answered.Load() && r.Offset <= f.Size:
			f.answer = answer{r.Verdict, r.Doubt, r.HasDigest, r.Offset, r.State, r.Digest, int(r.BlockSize)}
			f.answered.Store(true)
		case r.Kind == protocol.KindStop && f != nil:
			f.stopped.Store(true)
		default:
			return protocol.Violation("a record is out of place")
		}
		select {
		case s.wake <- struct{}{}:
		default:
		}
	}
}

// settle prefers our own error, unless the receiver caused it.
func (s *sender) settle(f *outgoing, result protocol.Record) {
	o, theirs := f.outcome, result.Fault.Remote()
	o.Status, o.Changes, o.Warning = result.Status, result.Changes, result.Warning.Err()
	if theirs != nil && (o.Err == nil || f.stopped.Load()) {
		o.Err = theirs
	}
	s.account.Report(&f.Entry, o)
}

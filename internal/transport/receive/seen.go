package receive

import "github.com/vrp/vrp/sabulcore"

// minSkips keeps a small limit on frames from slowing a sender that has a larger one.
const minSkips = 1024

// seenFrames is the set of frame numbers that have ever been opened. A frame that has been seen and is
// not open is closed, for good. That makes delivery happen at most once, with no memory for each frame.
type seenFrames struct {
	watermark uint64                     // follows the highest
	skipped   sabulcore.LossList[uint64] // the numbers below it that have not been seen
}

// add reports whether a frame is new. It fails if the peer has skipped more frames than it can have in flight.
func (s *seenFrames) add(id uint64, maxFrames int) (isNew, ok bool) {
	full := s.skipped.Runs() >= max(maxFrames, minSkips)
	if id < s.watermark {
		if splitsRun := s.skipped.Count(id-1, id+2) == 3; full && splitsRun {
			return false, false
		}
		return s.skipped.Remove(id, id+1) > 0, true
	}
	if full && id > s.watermark {
		return false, false
	}
	s.skipped.Add(s.watermark, id)
	s.watermark = id + 1
	return true, true
}

// isNext reports whether id is the lowest that was skipped. Every other frame may be waiting for that one.
func (s *seenFrames) isNext(id uint64) bool {
	first, _, ok := s.skipped.First()
	return ok && id == first
}

// skippedBelow reports whether a frame before id has yet to be seen.
func (s *seenFrames) skippedBelow(id uint64) bool {
	first, _, ok := s.skipped.First()
	return ok && first < id
}

func (s *seenFrames) trim() {
	if s.skipped.Size() == 0 {
		s.skipped = sabulcore.LossList[uint64]{}
	}
}

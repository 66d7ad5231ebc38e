package media

import (
	"context"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"github.com/vrp/vrp"
)

const (
	// A new path is slow until it has been measured, which takes warmUp and warmUpTrips round trips.
	warmUp, warmUpTrips = time.Second, 6
	// firstTarget lets the target rate rise from what an idle path had. It would starve the encoder's first pictures.
	firstTarget = time.Second
	// pathsRest is how long the list of paths is taken to stay the same.
	pathsRest = 250 * time.Millisecond
	// splitTime outlasts a group of pictures.
	splitTime = 2 * time.Second
)

// A Sender carries a live stream to one peer, and never waits. Where the path is fast enough, a [Receiver]
// gets the stream as it is. Where it is not, the Sender leaves out padding, then pictures that no other
// refers to, then all pictures up to a key frame. Audio, tables and the clock go on, and overtake pictures that are late.
//
// Set the fields before the first call, or between calls. It is not safe for concurrent use.
type Sender struct {
	Endpoint *vrp.Endpoint
	Peer     netip.AddrPort
	// Frame has the Tolerance, Latency, Lifetime, Channel, To and Session of every chunk. A Lifetime of zero is
	// 1 s, or the Latency and four round trips of the slowest path in use if that is more. Pictures may queue for over half of it.
	Frame vrp.Frame

	flight   flight
	shedder  shedder
	keys     keyRequests
	budget   budget
	feedback Feedback

	base             uint32
	started, settled time.Time
	lag              lag
	slowest          time.Duration
	slowestAt        time.Time
	// Until splitUntil, pictures do not fit, and the order is lost anyway. A base layer then goes only as a copy.
	splitUntil time.Time
}

// Feedback is what the encoder, and whoever watches it, should know.
type Feedback struct {
	// TargetRate is the bits a second that the whole stream may take now, or zero if that is not known.
	TargetRate float64
	// KeyFrame asks for a key frame, because the receiver cannot decode what follows and the path has room for one.
	// It is set once, and again each second until one comes.
	KeyFrame bool
	// Dropped counts the pictures that have been left out or have failed since the last Feedback.
	Dropped int
	// Err is why a frame failed in that time, or nil. The stream goes on.
	Err error
}

// Send posts what the path has room for. It copies c's data. One chunk may go to many Senders.
func (s *Sender) Send(c Chunk) Feedback {
	now := time.Now()
	path := s.path(now)
	warm := s.prepare(now, path)
	s.settle(now)
	s.shedder.average.add(now, c, path.UsableRate)
	if c.Picture && c.KeyFrame && s.lag.tooLong(now, c, s.flight) {
		s.cancel(now, 0, len(s.flight.chunks))
	}
	var l load
	splitting := now.Before(s.splitUntil) && s.shedder.average.bare > path.UsableRate
	if splitting { // the path has shown that it will not recover, so the next key frame needs an empty queue
		s.budget.wait -= s.budget.wait / 4
	}
	if warm {
		l = s.lag.discount(s.flight.load(now, path))
		s.makeRoom(now, c, l)
	} else {
		l.late = max(s.flight.load(now, path).late-s.lag.allowed, 0)
	}
	kept, afterThinned := s.shedder.shed(c)
	if c.Picture && !kept.Picture {
		s.feedback.Dropped++
	}
	s.keys.follow(now, kept)
	s.post(now, kept, afterThinned, splitting)
	if max(l.late, l.wait/2) > s.budget.copyAt {
		s.copyBases(now)
	}
	feedback := s.feedback
	s.feedback = Feedback{}
	if now.Sub(s.started) >= firstTarget {
		feedback.TargetRate = path.TargetRate
	}
	feedback.KeyFrame = max(l.late, l.wait, now.Sub(path.LastHeard)-path.MinRTT) < s.budget.wait/4 && s.keys.due(now)
	return feedback
}

// Join is for a peer that has missed the start of the stream. It sends what the cache holds, so that
// there is a picture at once. Go on with the chunk after the last that was added to the cache.
// Each program starts at a key frame: the next, if the cache is nil or has none.
func (s *Sender) Join(cache *GOPCache) {
	if cache == nil || len(cache.chunks) == 0 {
		s.interrupt()
		return
	}
	now := time.Now()
	s.shedder.interrupt()
	s.lag, s.settled = lag{allowed: min(cache.span(), longestCatchUp) + warmUp, joinedAt: now}, time.Time{}
	s.prepare(now, s.path(now))
	s.keys.keyAt = now
	for _, c := range append([]Chunk{cache.starts[0].tables}, cache.chunks...) {
		if kept := s.shedder.gate.Filter(c); len(kept.Data) > 0 { // with no trailers, so that all viewers share the memory
			s.postChunk(posted{chunk: kept, at: now}, kept.Frame(s.Frame.Tolerance))
		}
	}
}

// path has the round trip of the slowest path in use for its MinRTT, since any chunk may have to wait for that one.
func (s *Sender) path(now time.Time) vrp.PeerStats {
	stats, _ := s.Endpoint.PeerStats(s.Peer)
	if now.Sub(s.slowestAt) >= pathsRest {
		s.slowest, s.slowestAt = 0, now
		for _, p := range s.Endpoint.Paths(s.Peer) {
			if p.State == vrp.PathActive && p.MinRTT > stats.MinRTT {
				s.slowest = max(s.slowest, p.MinRTT)
			}
		}
	}
	stats.MinRTT = max(stats.MinRTT, s.slowest)
	return stats
}

// Flush waits until every chunk has arrived or failed. If ctx ends first it abandons them, and returns the error of ctx.
func (s *Sender) Flush(ctx context.Context) error {
	for _, p := range s.flight.chunks {
		_, _ = p.Wait(ctx) // one that fails is a gap like any other
	}
	return ctx.Err()
}

// prepare sets the budget, and reports whether the path is past its warm-up.
func (s *Sender) prepare(now time.Time, path vrp.PeerStats) (warm bool) {
	if s.started.IsZero() {
		s.started, s.base = now, rand.Uint32()
	}
	if s.settled.IsZero() || path.MinRTT == 0 {
		s.settled = now.Add(warmUp + warmUpTrips*path.MinRTT)
	}
	s.budget = newBudget(s.Frame, path.MinRTT)
	warm = !now.Before(s.settled)
	if !warm { // pictures may be late on any path, so a copy stands in only for one that fails
		s.budget.patience = s.budget.lifetime
	}
	s.budget.lifetime += s.lag.allowed
	return warm
}

func (s *Sender) interrupt() {
	s.shedder.interrupt()
	s.keys.missing = true
}

// settle looks at the chunks that have ended. Those behind one that failed are nearly as stale, and cannot be
// decoded without it. A key frame among them is kept if it has half its life left to get through.
func (s *Sender) settle(now time.Time) {
	for len(s.flight.chunks) > 0 && s.flight.chunks[0].ended() {
		oldest := s.flight.pop(now)
		receipt, err := oldest.outcome()
		if err == nil {
			s.keys.arrived(oldest, receipt)
			continue
		}
		s.feedback.Err = err
		s.countFailed(oldest.chunk)
		key := slices.IndexFunc(s.flight.chunks, func(p posted) bool { return p.chunk.KeyFrame && now.Sub(p.at) < s.budget.lifetime/2 })
		if key < 0 {
			key = len(s.flight.chunks)
			s.interrupt()
		}
		s.cancel(now, 0, key)
	}
}

// makeRoom ends a group of pictures that no longer fits. A key frame instead takes the room of the last
// pictures before it, since a whole group depends on it.
func (s *Sender) makeRoom(now time.Time, c Chunk, l load) {
	tooSlow, wait := s.shedder.assess(l, s.budget), l.wait+l.timeFor(len(c.Data))
	switch chunks := s.flight.chunks; {
	case !c.Picture:
	case c.KeyFrame && l.late > max(s.budget.wait*4/5, 2*s.Frame.Latency):
		s.cancel(now, 0, len(chunks))
	case c.KeyFrame && tooSlow:
		from, excess := len(chunks), wait-s.budget.wait/2
		for ; from > 1 && excess > 0; from-- {
			excess -= l.timeFor(len(chunks[from-1].chunk.Data))
		}
		s.cancel(now, from, len(chunks))
		if from < len(chunks) {
			s.splitUntil = now.Add(splitTime)
		}
	case tooSlow && s.shedder.hopeless(wait, l, s.budget) && !c.disposable && !s.keys.missing:
		s.interrupt()
		s.splitUntil = now.Add(splitTime)
	}
}

// cancel gives up some of the chunks in flight, but not their base layers.
func (s *Sender) cancel(now time.Time, from, to int) {
	if from == to {
		return
	}
	s.copyBases(now)
	for _, p := range s.flight.chunks[from:to] {
		p.Cancel()
		if _, err := p.outcome(); err != nil {
			s.countFailed(p.chunk)
		}
	}
	s.flight.chunks = slices.Delete(s.flight.chunks, from, to)
}

func (s *Sender) countFailed(c Chunk) {
	if c.Picture {
		s.feedback.Dropped++
	}
}

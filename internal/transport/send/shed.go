package send

import (
	"math"
	"math/rand/v2"
	"time"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/internal/transport/wiresize"
	"github.com/vrp/vrp/sabulcore"
	"github.com/vrp/vrp/tolerance"
	"github.com/vrp/vrp/window"
)

const (
	// A frame's wait in its queue is to be gone within shedDrainTime, or its lifetime if that is shorter.
	shedDrainTime = 400 * time.Millisecond
	// Holes, or else the runs between them, are about holeSize long. A hole takes at most a holesPerWindow-th of
	// what one window may lose, so that the rules can be used in full. None is shorter than leastHole, since each is reported.
	holeSize, holesPerWindow, leastHole = 1400, 8, 256
	// finishEarly is the share of the time left that a frame aims to leave in.
	finishEarly = 0.92
)

func (f *Frame) sheddable() bool { return f.lifetime > 0 && f.tolerant() && !f.noShed }

// shed returns how many bytes have been left out.
func (f *Frame) shed() int {
	if f.shedder == nil {
		return 0
	}
	return f.shedder.leftOut.Size()
}

// mostDensity returns the largest share of f's bytes, other than critical ones, that can be shed.
func (f *Frame) mostDensity() float64 {
	l, size := &f.limits, float64(len(f.data))
	unearned := size - max(size-wiresize.UnearnedSize, 0)/wiresize.TrustPerByte // or the receiver would ask for it
	return min(min(float64(l.PerFrame), unearned)/max(float64(f.optional), 1), float64(l.PerWindow)/float64(l.Window), 0.99)
}

// mostShed returns about how many more bytes can be left out.
func (f *Frame) mostShed() float64 {
	if !f.sheddable() {
		return 0
	}
	return f.mostDensity() * float64(min(f.unsent(), f.optional))
}

// density returns the least share of f's further bytes that must be shed for three things: that f is in time,
// that the frames behind it are, and that no queue stands.
func (o *outlook) density(f *Frame) float64 {
	unsent := float64(f.unsent())
	keep := 1.0
	// The receipt is given up if only that saves the frame, or if it could never be in time.
	if room := finishEarly * o.own * (o.left(f) - o.back); room >= finishEarly*(unsent-f.mostShed()) {
		keep = room / unsent
	} else if f.lifetime.Seconds() > 4*o.back || o.own*o.left(f) < unsent {
		keep = 0
	}
	if newest := f.flow.queued.Back(); newest != nil && newest != f && newest.sheddable() {
		keep = min(keep, finishEarly*o.own*(o.left(newest)-o.back)/float64(f.flow.backlog()))
	}
	if load := f.flow.load; load.standing && o.overloaded() && o.demand > o.fixed {
		drainTime := min(f.lifetime.Seconds(), max(shedDrainTime.Seconds(), 2*float64(len(f.data))/o.demand))
		keep = min(keep, (o.own*(1-load.waited.Seconds()/drainTime)-o.fixed)/(o.demand-o.fixed))
	}
	return min((1-keep)*float64(len(f.data))/max(float64(f.optional), 1), f.mostDensity())
}

// thin has that share of f's further bytes left out.
func (s *Sender) thin(now time.Duration, f *Frame, density float64) {
	if f.stage == queued {
		f.shedder = nil // it may have been about to start before
	}
	if density <= 0 && f.shedder == nil {
		return
	}
	if f.parity != nil && f.stage > queued { // it would be spent on what was never sent
		s.dropParity(now, f)
	}
	if f.shedder == nil {
		f.shedder = newShedder(len(f.data), max(f.cutter.Unsent().Start, 0), s.nextID)
	}
	f.shedder.setDensity(density, max(f.cutter.Unsent().Start, 0), &f.limits)
	s.target.noteRelief(now, f)
}

// A shedder leaves evenly spaced holes in a frame. Each byte that is sent earns a part of the next hole. The spacing
// varies a little, so that holes fall neither on the same records in every frame nor in step with a picture's rows.
//
// The receiver takes such a hole for a loss and judges it, so the promise does not rest on this code.
type shedder struct {
	keepUntil int // where the next hole is to start
	leftOut   sabulcore.LossList[int]

	rules      window.Window
	size, hole int
	ratio      float64 // of the bytes left out to those sent
	earned     float64 // holes, by the bytes up to counted
	due        float64 // what the next one takes
	counted    int
	random     rand.PCG
}

func newShedder(size, from int, seed uint64) *shedder {
	s := &shedder{rules: window.New(size), size: size, counted: from, due: 1, random: *rand.NewPCG(seed, 0)}
	s.earned = s.uniform()
	return s
}

func (s *shedder) uniform() float64 { return float64(s.random.Uint64()) / math.MaxUint64 }

func (s *shedder) setDensity(density float64, at int, limits *tolerance.Limits) {
	s.count(at)
	s.ratio = max(density, 0) / (1 - density)
	if s.hole == 0 { // the rules take holes only in the order of their ends
		unit := max(limits.Unit, 1)
		s.hole = min(int(holeSize*max(s.ratio, 1)), max(limits.PerWindow/holesPerWindow, leastHole), limits.InARow)
		s.hole = max(s.hole-s.hole%unit, unit)
	}
	s.keep(at, 1, limits.Unit)
}

func (s *shedder) count(at int) {
	const mostEarned = 3 // or critical bytes would be followed by a crowd of holes
	if s.hole > 0 {
		s.earned = min(s.earned+s.ratio*float64(at-s.counted)/float64(s.hole), max(mostEarned, s.ratio+2))
	}
	s.counted = at
}

// keep sets keepUntil to where the next hole has been earned, and at least so many bytes on.
func (s *shedder) keep(at, least, unit int) {
	run := float64(s.size - at)
	if s.ratio > 0 {
		run = min(max((s.due-s.earned)*float64(s.hole)/s.ratio, float64(least)), run)
	}
	s.keepUntil = tolerance.Range{End: at + int(math.Ceil(run))}.Cover(s.size, unit).End
}

// advance is called after each fragment of new data, and passes over the holes that are due. The last bytes always go,
// since they tell the receiver of the end.
func (s *shedder) advance(cutter *frame.Cutter, limits *tolerance.Limits) {
	at := cutter.Unsent().Start
	if at < s.keepUntil || at == s.size {
		return
	}
	s.count(at)
	for more := true; more; more = s.earned >= s.due {
		hole := tolerance.Range{Start: at, End: at + s.hole}
		if hole.End >= s.size || !s.rules.Forgive(limits, hole) {
			s.keep(at, s.hole/4+1, limits.Unit)
			return
		}
		s.leftOut.Add(hole.Start, hole.End)
		cutter.Skip(s.hole)
		at, s.counted, s.earned, s.due = hole.End, hole.End, s.earned-1, 0.75+s.uniform()/2
	}
	s.keep(at, 1, limits.Unit)
}

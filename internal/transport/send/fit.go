package send

import (
	"time"

	"github.com/vrp/vrp/internal/transport/path"
	"github.com/vrp/vrp/internal/transport/uplink"
	"github.com/vrp/vrp/internal/transport/wiresize"
)

const (
	// planInterval is how often the frames that are under way are fitted to the path again.
	planInterval = 2 * time.Millisecond
	// A frame is hopeless if it would be late at optimism times the path's best recent rate.
	// It rushes if it would be late at caution times the present rate.
	optimism, caution = 1.25, 0.9
	// A queue is overloaded from this share of what it gets, since that is known no better.
	overload = 0.95
)

// BeginTurn fits the frames that are under way to the path, as it is now.
func (s *Sender) BeginTurn(now time.Duration, ration uplink.Ration) {
	s.capacity.beginTurn(now, ration)
	if !s.capacity.backlogged || now < s.capacity.plannedAt+planInterval {
		return
	}
	c := s.paths.Conditions()
	s.capacity.observe(now, s.capacity.carried(&c, s.shared.PacketOverhead), &c)
	if s.timed == 0 {
		return
	}
	for q := range s.scheduler.activeQueues {
		if f := q.current(); f != nil && f.lifetime > 0 {
			s.fit(now, f)
		}
	}
}

// EndTurn reports whether data is left to send.
func (s *Sender) EndTurn() bool {
	s.capacity.backlogged = s.HasData()
	return s.capacity.backlogged
}

// An outlook is the path as one queue sees it. Rates are in bytes a second, and times in seconds.
type outlook struct {
	now           time.Duration
	rate, own     float64 // of the path, and the queue's part
	demand, fixed float64 // see load
	loss          float64
	there, back   float64 // how long a packet takes each way
}

func (s *Sender) outlook(now time.Duration, q *flowQueue, c *path.Conditions, carried float64) outlook {
	o := outlook{now: now, rate: s.capacity.smooth(carried), loss: c.Losses.Rate()}
	o.own = o.rate * q.load.share(s.scheduler.served, o.rate)
	o.demand, o.fixed = q.load.demand()
	// A round trip that was long may be so no more, and its queue lasts no longer than what is in flight.
	o.back = c.BaseRTT.Seconds() / 2
	o.there = max(min(c.RTT.Seconds(), float64(c.InFlight)/max(o.rate, 1))-o.back, o.back)
	return o
}

func (o *outlook) overloaded() bool { return o.demand > overload*o.own }

// left returns how long f may take to leave, if it is to arrive within its lifetime.
func (o *outlook) left(f *Frame) float64 { return (f.expiresAt - o.now).Seconds() - o.there }

// least returns the fewest bytes that f can still get by with, repairs included.
func (o *outlook) least(f *Frame) float64 {
	return (float64(f.unsent()) - f.mostShed()) / (1 - min(o.loss, 0.5))
}

// late reports whether f will miss its lifetime at the present rate, if other queues send so many bytes meanwhile.
func (o *outlook) late(f *Frame, rivals float64) bool { return o.least(f)+rivals > o.rate*o.left(f) }

// stale reports whether f has waited away more than half of the time that it could spare, with its receipt
// and any repair allowed for.
func (o *outlook) stale(f *Frame) bool {
	spare := o.left(f) - o.back - o.least(f)/o.own
	if o.loss*float64(f.unsent()) > wiresize.MinFullPayload/2 && !f.tolerant() {
		spare -= o.there + o.back
	}
	return (o.now - f.postedAt).Seconds() > spare
}

// fit decides how a frame with a lifetime goes on: whole, thinner, ahead of others, or not at all.
// It reports whether the frame is still there.
func (s *Sender) fit(now time.Duration, f *Frame) bool {
	c := s.paths.Conditions()
	carried := s.capacity.carried(&c, s.shared.PacketOverhead)
	if f.unsent() < c.PacketSize && f.stage > queued || carried == 0 || f.lifetime < c.BaseRTT/2 {
		return true
	}
	o := s.outlook(now, f.flow, &c, carried)
	rivals, rush := s.rivals(f, &o)
	// A queue in the network that outlasts the frame is no guess.
	if o.left(f) < 0 && o.there > 2*o.back || now < s.capacity.trustedUntil && s.wasteful(f, &o, rivals, rush) {
		s.abandon(now, f, Failure{Cause: CauseTooSlow, Limit: uint64(8 * o.rate)})
		return false
	}
	if rush {
		s.scheduler.rushed = f
	}
	if f.stage == queued {
		f.flow.load.noteWait(now, f, o.overloaded())
	}
	if f.sheddable() {
		s.thin(now, f, o.density(f))
	}
	return true
}

// rivals returns what other queues will send before f has left, and whether that takes a rush.
func (s *Sender) rivals(f *Frame, o *outlook) (bytes float64, rush bool) {
	if f.unsent() <= f.flow.quantum { // it goes in one turn
		return 0, false
	}
	least := o.least(f)
	inTurn, rushing := s.scheduler.rivals(f, least)
	tight := least+inTurn > caution*o.rate*(o.left(f)-o.back)
	if s.scheduler.rushed == f || tight && rushing < inTurn && s.scheduler.mayRush(f) {
		return rushing, true
	}
	return inTurn, false
}

// wasteful reports whether the path has a better use than f.
func (s *Sender) wasteful(f *Frame, o *outlook, rivals float64, rush bool) bool {
	newest := f.flow.queued.Back()
	hasNewer := newest != nil && newest.lifetime > 0 && newest.expiresAt > f.expiresAt && o.overloaded()
	switch late := o.late(f, rivals); {
	case late && rivals <= float64(f.flow.quantum) && !rush && s.worthTrying(f, o):
		return hasNewer && (f.stage == queued || !o.late(newest, rivals))
	case o.least(f)+rivals > optimism*max(o.rate, float64(s.capacity.peak))*o.left(f):
		return true
	case late: // it might still be lucky, but at the cost of others
		return rush || rivals > float64(f.flow.quantum) || hasNewer && !o.late(newest, rivals)
	}
	// Some frames must go, so the old ones do. Not so Ordered ones, which those that follow may depend on.
	return hasNewer && f.stage == queued && !f.ordered && o.stale(f)
}

// worthTrying reports whether a stream should keep an idle path busy with frames that will be late. A rate grows only while it is
// used. So a stream that rests is slow to notice the end of a dip, and leaves its share to other peers for good.
func (s *Sender) worthTrying(f *Frame, o *outlook) bool {
	const dipTime, withinReach = 8 * time.Second, 4
	load := f.flow.load
	isStream := load.span > f.lifetime.Seconds()/2
	competes := s.capacity.shared && o.least(f) < withinReach*o.rate*(f.lifetime.Seconds()-o.there)
	return isStream && (competes || load.deliveredAt > 0 && o.now < load.deliveredAt+dipTime)
}

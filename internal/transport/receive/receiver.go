// Package receive holds a session's incoming frames: it finds room for them in the memory budget,
// puts their fragments together, has the tolerance judge their gaps, and hands them over,
// in order where they ask for it.
package receive

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/internal/container/timer"
	"github.com/vrp/vrp/internal/transport/control"
	"github.com/vrp/vrp/internal/transport/order"
	"github.com/vrp/vrp/internal/transport/stats"
	"github.com/vrp/vrp/jacobson"
	"github.com/vrp/vrp/wire"
)

// Paths is what a Receiver asks of the network.
type Paths interface {
	// Several reports whether fragments may come by more than one.
	Several() bool
	Remote() netip.AddrPort
	RTT() *jacobson.Estimator
	// ReorderWait returns how long to wait for a packet that was overtaken.
	ReorderWait(now time.Duration) time.Duration
}

// A Receiver holds the incoming frames of one session.
type Receiver struct {
	// Epoch is when the peer's handshake message came. The times that the two sides exchange count from there.
	Epoch time.Duration

	shared  *Shared
	share   *Share
	paths   Paths
	control *control.Queue
	counts  *stats.Counts

	session  frame.Session
	identity frame.Identity // the peer's

	seen   seenFrames
	open   map[uint64]*incoming
	latest *incoming // saves a lookup for each packet of a run
	timers timer.Heap[incoming]
	newest map[uint16]uint64 // the last Latest frame to be delivered on each channel
	orders order.Table[channelOrder, *channelOrder]

	waiting int // open frames that wait for room
	parked  int // open frames that wait for their sender to be heard
	held    int // complete frames that wait for earlier ones
	trust   int // bytes of buffers that the peer has earned: a declared size alone allocates nothing large
	stall   stallWatch

	completedOnce bool
}

// NewReceiver returns a receiver whose frames are charged to share.
func NewReceiver(shared *Shared, session frame.Session, share *Share, paths Paths, records *control.Queue, counts *stats.Counts) Receiver {
	return Receiver{shared: shared, session: session, share: share, paths: paths, control: records, counts: counts}
}

// SetShare has further frames charged to another peer.
func (r *Receiver) SetShare(share *Share) { r.share = share }

// SetIdentity has further frames delivered in that name.
func (r *Receiver) SetIdentity(id frame.Identity) { r.identity = id }

// Len returns how many frames are open and not parked, or wait for earlier ones.
func (r *Receiver) Len() int { return len(r.open) - r.parked + r.held }

// OnFragment takes a fragment, unless there is no room even to remember it. Its packet must then go
// unacknowledged, so that it comes again.
func (r *Receiver) OnFragment(now time.Duration, p *wire.Fragment) (taken bool) {
	r.completedOnce = false
	f, taken := r.frameFor(now, p)
	if f == nil {
		return taken
	}
	f.onFragment(now, p)
	return true
}

// CompletedOnce reports whether the last call of OnFragment delivered a frame that was sent once.
func (r *Receiver) CompletedOnce() bool { return r.completedOnce }

// OnParity takes a parity shard, like OnFragment. It is free to ignore one: the sender then repairs.
func (r *Receiver) OnParity(now time.Duration, p *wire.Parity) (taken bool) {
	f, taken := r.frameFor(now, &p.Fragment)
	if f != nil {
		f.onParity(now, p)
	}
	return taken
}

// OnCancel closes a frame, even one of which nothing has come. Its result is as for OnFragment.
func (r *Receiver) OnCancel(id uint64) (taken bool) {
	if f := r.open[id]; f != nil {
		f.discard()
		return true
	}
	_, ok := r.seen.add(id, r.shared.config.MaxFrames)
	return ok
}

// OnFloor stops waiting for the Ordered frames of a channel below floor.
func (r *Receiver) OnFloor(channel uint16, floor uint64) {
	// State is kept only for channels that have been open, so a peer cannot make much of it.
	if r.shared.channelOpen(channel) || r.orders.Has(channel) {
		r.orders.Get(channel).raiseFloor(r, floor)
	}
}

// frameFor returns the frame that wants p. If there is none, it reports whether p counts as taken.
func (r *Receiver) frameFor(now time.Duration, p *wire.Fragment) (f *incoming, taken bool) {
	f = r.latest
	if f == nil || f.id != p.Frame {
		f = r.open[p.Frame]
	}
	if f == nil {
		f, taken = r.openFrame(now, p)
	}
	if f == nil {
		return nil, taken
	}
	r.latest = f
	switch {
	case p.Size != f.size || p.TermsSize != f.termsSize || p.Channel != f.channel() || p.Ordered != (f.order != nil):
		f.refuse(wire.ReasonMalformed, 0)
	case f.admission == deferred || f.admission == parked:
	case f.admission == granted && !p.Granted: // of the first attempt, whose other fragments were dropped
	default:
		return f, true
	}
	return nil, true
}

// openFrame starts the frame that p belongs to. It returns nil if that is closed, refused or delivered at once.
func (r *Receiver) openFrame(now time.Duration, p *wire.Fragment) (f *incoming, taken bool) {
	maxFrames := r.shared.config.MaxFrames
	if r.control.Crowded(maxFrames) || r.tooManyWaiting() && !r.seen.isNext(p.Frame) {
		return nil, false
	}
	isNew, ok := r.seen.add(p.Frame, maxFrames)
	if !isNew {
		return nil, ok
	}
	reason, limit, refused := r.shared.checkLimits(p)
	switch {
	case refused:
		r.sendRefusal(p.Frame, p.Channel, reason, limit)
	case len(r.open) >= maxFrames:
		r.sendRefusal(p.Frame, p.Channel, wire.ReasonFrames, maxFrames)
	case r.deliverWhole(now, p):
	default:
		f = r.shared.newIncoming()
		f.begin(now, r, p)
	}
	return f, true
}

// deliverWhole is the short way for a frame with no terms that came in one fragment, as most messages do:
// there is nothing to assemble, judge or wait for. It reports whether p was such a frame, and fitted.
func (r *Receiver) deliverWhole(now time.Duration, p *wire.Fragment) bool {
	shared := r.shared
	if p.TermsSize > 0 || len(p.Payload) < p.Size || p.Ask || p.Repair || shared.config.Allocate != nil {
		return false
	}
	ticket := Ticket{shared.budget.open(r.share, p.Channel), cost(p.Size, 0)}
	if a := ticket.account; !a.waiting.Empty() || !shared.budget.fits(a, ticket.bytes) {
		a.frames--
		return false
	}
	shared.budget.charge(ticket.account, ticket.bytes)
	m := shared.pool.Copy(p.Payload)
	r.address(m, p.Channel)
	r.stall.progressed = true
	r.sendReceipt(p.Frame, m, 0)
	shared.handOver(Delivery{Message: m, Ticket: ticket, PostedAt: r.sentAt(now), ExpiresAt: timer.Never})
	return true
}

func (r *Receiver) address(m *frame.Message, channel uint16) {
	m.From, m.Identity, m.Session, m.Channel = r.paths.Remote(), r.identity, r.session, channel
}

// sendReceipt tells the sender how its frame arrived.
func (r *Receiver) sendReceipt(id uint64, m *frame.Message, recovered int) {
	lost := 0
	for _, hole := range m.Holes {
		lost += hole.Len()
		r.control.Push(wire.Control{Kind: wire.KindHole, Frame: id, Range: hole})
	}
	recovered = min(recovered, len(m.Data)-lost) // a repair may lie in a unit that another loss spoilt
	r.control.PushDelivered(id, lost, recovered)
	r.counts.Received.Count(len(m.Data), recovered, lost)
}

func (r *Receiver) sendRefusal(id uint64, channel uint16, reason wire.Reason, limit int) {
	r.counts.FramesRefused++
	r.control.Push(wire.Control{Kind: wire.KindRefuse, Frame: id, Reason: reason, Limit: uint64(limit)})
	r.shared.config.OnRefusal(r.paths.Remote(), channel, reason, uint64(limit))
}

// Deadline returns when RunTimers must next be called.
func (r *Receiver) Deadline() time.Duration { return min(r.timers.Next(), r.stallDeadline()) }

// RunTimers judges the gaps whose wait is over, ends lifetimes, and looks after frames that are stuck.
func (r *Receiver) RunTimers(now time.Duration) {
	for f := r.timers.Due(now); f != nil; f = r.timers.Due(now) {
		f.onTimer(now)
	}
	r.retryWaiting(now)
	r.reclaimIfStalled(now)
}

// openFrames returns the open frames in order, so that a run depends only on its seed.
func (r *Receiver) openFrames() []*incoming {
	return slices.SortedFunc(maps.Values(r.open), func(a, b *incoming) int { return cmp.Compare(a.id, b.id) })
}

// Trim frees the working memory of a receiver whose Len is zero.
func (r *Receiver) Trim() {
	if r.parked == 0 {
		r.open = nil
	}
	r.timers = timer.Heap[incoming]{}
	r.seen.trim()
	r.orders.Trim()
}

// Close drops the open frames, and hands over those that wait for earlier ones: their senders were
// told that they had been delivered. The receiver may not be used afterwards.
func (r *Receiver) Close() {
	frames := r.openFrames()
	for _, f := range frames {
		f.stopWaiting() // first, so that none is granted the room that another leaves
	}
	for _, f := range frames {
		f.discard()
	}
	r.flushHeld()
	*r = Receiver{}
}

// GiveUp frees the memory of a peer that is silent, and hands over the frames that wait for earlier ones.
// The session goes on, so the order does, and most open frames can start again after Resume.
func (r *Receiver) GiveUp() {
	frames := r.openFrames()
	for _, f := range frames {
		f.stopWaiting()
	}
	for _, f := range frames {
		f.park()
	}
	r.flushHeld()
}

// Resume puts the parked frames in line for room, since their sender has been heard.
func (r *Receiver) Resume() {
	if r.parked == 0 {
		return
	}
	r.parked = 0
	for _, f := range r.openFrames() {
		if f.admission == parked {
			f.putOff(true)
		}
	}
}

func (r *Receiver) flushHeld() {
	for o := range r.orders.Unpacked() {
		o.flush(r)
	}
}

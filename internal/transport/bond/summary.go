package bond

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"github.com/vrp/vrp/internal/transport/path"
	"github.com/vrp/vrp/jacobson"
)

// reach is how much slower than the quickest a path may be, when empty, and still count for live frames.
const reach = 100 * time.Millisecond

// Remote returns the address by which the peer is known.
func (b *Bond[T]) Remote() netip.AddrPort { return b.home.Remote() }

// RTT returns the round trip of the quickest path.
func (b *Bond[T]) RTT() *jacobson.Estimator { return b.best().RTT() }

// ReorderWait returns how long to wait for a packet that was overtaken on its own path.
func (b *Bond[T]) ReorderWait(now time.Duration) (wait time.Duration) {
	for _, m := range b.members {
		wait = max(wait, m.ReorderWait(now))
	}
	return wait
}

// Conditions describes the paths that live frames can use, as if they were one. The times are the quickest's.
func (b *Bond[T]) Conditions() path.Conditions {
	best := b.best()
	if !b.Several() {
		return best.Conditions()
	}
	sum := best.conditions
	for _, m := range b.members {
		c := &m.conditions
		if m == best || !b.inUse(m) {
			continue
		}
		sum.PacketSize = min(sum.PacketSize, c.PacketSize)
		if m.delay-m.queue > best.delay-best.queue+reach {
			if m.delay-m.queue-m.repair <= best.delay-best.queue+reach {
				sum.Lossy += c.Usable
			}
			continue
		}
		// What a longer path holds beyond the quickest's round trip is no queue.
		sum.InFlight += max(c.InFlight-int(c.Usable/8*(c.BaseRTT-sum.BaseRTT).Seconds()), 0)
		sum.Rate, sum.Usable = sum.Rate+c.Rate, sum.Usable+c.Usable
		if m.Share > 0.15 && c.Losses.Rate() > sum.Losses.Rate() {
			sum.Losses = c.Losses
		}
	}
	return sum
}

// A State says what a path is doing. The public vrp.PathState documents them.
type State uint8

// The states.
const (
	Opening State = iota
	Active
	Standby
	Down
)

func (b *Bond[T]) stateOf(m *Member[T]) State {
	switch {
	case m.up() && m.rank() > b.rank:
		return Standby
	case m.up():
		return Active
	case m.proven() || m.unlinked:
	case m.ID == 0 && m.RTT().Backoffs() < downTimeouts, m.ID != 0 && (!m.own || b.now < m.openedAt+openingTime):
		return Opening
	}
	return Down
}

// A Status describes one path.
type Status struct {
	ID uint8
	path.Totals
	path.Route
	Link                   Link
	State                  State
	RTT, MinRTT            time.Duration
	PacingRate, UsableRate float64
	PacketSize             int
}

func (b *Bond[T]) statusOf(now time.Duration, m *Member[T]) Status {
	m.locate(b.links)
	pace, link := m.Pace(now), m.plan.link
	link.Rank = m.rank()
	return Status{
		ID: m.ID, Totals: m.Totals, Route: m.Route(), Link: link, State: b.stateOf(m), RTT: m.RTT().Smoothed(), MinRTT: m.RTT().Min(),
		PacingRate: pace.Rate, UsableRate: pace.Usable, PacketSize: m.PacketSize(),
	}
}

// Statuses describes the paths, in the order of their IDs.
func (b *Bond[T]) Statuses(now time.Duration) []Status {
	statuses := make([]Status, len(b.members))
	for i, m := range b.members {
		statuses[i] = b.statusOf(now, m)
	}
	slices.SortFunc(statuses, func(s, t Status) int { return cmp.Compare(s.ID, t.ID) })
	return statuses
}

// TakeChange returns a path, of several, that has come up or gone down since it was last returned, if there is one.
func (b *Bond[T]) TakeChange(now time.Duration) (_ Status, changed bool) {
	if !b.Several() {
		return Status{}, false
	}
	for _, m := range b.members {
		was := m.state
		m.state = b.stateOf(m)
		if m.state != was && m.state != Opening && (was == Opening || was == Down || m.state == Down) {
			return b.statusOf(now, m), true
		}
	}
	return Status{}, false
}

// AloneAt reports whether a path that has answered leads to remote, and none to another address has been heard since that time.
func (b *Bond[T]) AloneAt(remote netip.AddrPort, since time.Duration) (alone bool) {
	for _, m := range b.members {
		if m.Remote() != remote && m.heardAt > since {
			return false
		}
		alone = alone || m.Remote() == remote && m.proven()
	}
	return alone
}

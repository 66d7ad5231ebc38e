package bond

import (
	"time"

	"github.com/vrp/vrp/internal/container/timer"
	"github.com/vrp/vrp/internal/transport/path"
)

const (
	// avoidance is how much slower a path counts for a repair or parity that would rather take another.
	avoidance = 20 * time.Millisecond
	// leastSlack keeps a frame with little latency from waking a path of higher rank for every burst.
	leastSlack = 100 * time.Millisecond
	// longStall is how long a patient backlog waits for a path before it takes one of higher rank.
	longStall = 3 * time.Second
)

// A Set holds path IDs.
type Set uint16

// SetOf returns the set of one ID.
func SetOf(id uint8) Set { return 1 << id }

// A Fragment describes the next one that a sender has, for the choice of its path.
type Fragment struct {
	// Unsent is the bytes that its frame has yet to send, and Backlog those of the frames that wait behind that.
	Unsent, Backlog int
	// Waited is how long its frame has. Slack is how much later than by the quickest path it may arrive, or timer.Never.
	Waited, Slack time.Duration
	// Patient says that it is part of a large backlog, and that no frame has a deadline.
	Patient bool
	// Thinned says that its frame has holes anyway, so that a loss needs no repair.
	Thinned bool
	// Avoid are paths that it would rather not take. To leave those of Keep costs it a round trip.
	Avoid, Keep Set
}

// BeginTurn consults the controllers before a run of packets. Busy says that the session is in use.
func (b *Bond[T]) BeginTurn(now time.Duration, demand path.Demand, hurried, busy bool) {
	for _, m := range b.members {
		m.BeginTurn(now, demand)
	}
	if !b.Several() {
		return
	}
	for _, m := range b.members {
		m.probe(now, busy)
		if now >= b.reopenAt(m) {
			m.Ping()
		}
	}
	b.assess(now, hurried)
}

// Offering yields each path that has a link, the quickest first. That path is on offer meanwhile.
func (b *Bond[T]) Offering(yield func(*Member[T]) bool) {
	for _, m := range b.members {
		b.current = m
		if !m.unlinked && !yield(m) {
			break
		}
	}
	b.current = nil
}

// PassedOver says that data waits which the path on offer was not to take. That may change with time alone.
func (b *Bond[T]) PassedOver() {
	if b.current.usable {
		b.lookAt = min(b.lookAt, b.now+lookAgain)
	}
}

// Offer returns the time of the turn, and whether a path is on offer that may not take every fragment.
func (b *Bond[T]) Offer() (now time.Duration, choosy bool) {
	return b.now, b.current != nil && b.Several()
}

// Current returns the ID of the path on offer.
func (b *Bond[T]) Current() uint8 { return b.current.ID }

// TakesControl reports whether it should carry control records, which go by the quickest.
func (b *Bond[T]) TakesControl() bool { return b.current == b.best() }

// best returns the quickest path in use, or else the home.
func (b *Bond[T]) best() *Member[T] {
	for _, m := range b.members {
		if b.inUse(m) {
			return m
		}
	}
	return b.home
}

func (b *Bond[T]) inUse(m *Member[T]) bool { return m.usable && m.rank() <= b.rank }

// Takes reports whether the path on offer should carry f. It should unless the quicker paths could
// deliver all that waits before this one delivered f, as in the ECF scheduler of MPTCP
// (https://doi.org/10.1145/3143361.3143376). So a backlog fills every path, and a slow path delays no frame.
func (b *Bond[T]) Takes(f Fragment) bool {
	m := b.current
	if !m.usable || m.rank() > b.rank && b.sufficeBelow(m.rank(), &f) || f.Patient && b.mayResumeBelow(m.rank()) {
		return false
	}
	cost := b.cost(m, &f)
	least, rate := cost, 0.0
	for _, other := range b.members {
		if c := b.cost(other, &f); c < cost && other.usable && other.rank() <= m.rank() {
			least, rate = min(least, c), rate+other.rate
		}
	}
	if rate == 0 {
		return true
	}
	// It may be later for the sake of the frames behind, while it has slack. A long wait shows that the quicker paths do not suffice.
	forOthers := min(timeFor(f.Unsent+f.Backlog/2, rate), f.Slack)
	return cost-least <= max(timeFor(f.Unsent, rate), forOthers, f.Waited)
}

func (b *Bond[T]) cost(m *Member[T], f *Fragment) time.Duration {
	switch self := SetOf(m.ID); {
	case f.Thinned:
		return m.delay - m.repair
	case f.Avoid&self != 0:
		return m.delay + avoidance
	case f.Keep != 0 && f.Keep&self == 0:
		return m.delay + m.conditions.RTT
	}
	return m.delay
}

// sufficeBelow reports whether the paths of lower rank can deliver f, and what waits behind it, in time.
func (b *Bond[T]) sufficeBelow(rank Rank, f *Fragment) bool {
	queue, rate := timer.Never, 0.0
	for _, m := range b.members {
		if m.usable && m.rank() < rank {
			queue, rate = min(queue, m.queue), rate+m.rate
		}
	}
	return queue+timeFor(f.Unsent+f.Backlog, rate) <= max(f.Slack, leastSlack)
}

// mayResumeBelow reports whether a path of lower rank has lately been usable.
func (b *Bond[T]) mayResumeBelow(rank Rank) bool {
	for _, m := range b.members {
		if m.rank() < rank && !m.unlinked && m.usableAt > 0 && b.now-m.usableAt < longStall {
			return true
		}
	}
	return false
}

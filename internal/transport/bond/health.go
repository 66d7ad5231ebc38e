package bond

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/vrp/vrp/internal/container/timer"
	"github.com/vrp/vrp/internal/transport/path"
)

const (
	// A path is down after downTimeouts probe timeouts in a row.
	downTimeouts = 2
	// It is stuck if its oldest packet is patience overdue, and another is quicker by margin.
	// A sender with a backlog pays for second copies with goodput, so it waits for longPatience.
	patience, longPatience, margin = 80 * time.Millisecond, 250 * time.Millisecond, 20 * time.Millisecond
	// A path that carries nothing is asked for its round trip this often while the session is in use.
	regularProbe, backupProbe, meteredProbe = 200 * time.Millisecond, time.Second, 5 * time.Second
	// A new path begins with trialPackets full Pings, which show a slow link for what it is before any data waits on it.
	trialPackets = 4
	// Until the peer has validated it, it is tried again every reopenEvery for the peer timeout, even if the session
	// is idle: a modem may get its address before its route. It counts as down after openingTime.
	reopenEvery, openingTime = 500 * time.Millisecond, 2 * time.Second
	// unprovenSize leaves the peer, under its amplification limit, room for an Ack and a Challenge.
	unprovenSize = 100
	// lookAgain is how soon a path that was passed over, or is overdue, is considered again.
	lookAgain = 5 * time.Millisecond
	// shareMemory is the time over which each path's share of the traffic is averaged.
	shareMemory = 500 * time.Millisecond
	// A path's delay includes the repairs that all but one packet in a thousand need: about 99% of live frames.
	rareLoss = 0.001
)

// A Member is a path, and what the bond thinks of it.
type Member[T any] struct {
	path.Path[T]
	// ID and Rank go in each packet's header.
	ID, Rank uint8

	own         bool // this side wants it, and keeps asking however long it is down
	unlinked    bool // its link has gone
	dormant     bool // it is the peer's, and was silent for so long that we wait to hear from it
	unconfirmed bool // we opened it, and the peer has not shown that it has validated it
	peerRank    Rank
	trials      int // full Pings that are still to go
	state       State
	plan        plan

	openedAt, heardAt, askedAt, usableAt time.Duration
	busyUntil                            time.Duration // when the link will have carried what it was given
	sent                                 float64       // bytes, fading over shareMemory

	// As of the last assessment.
	conditions   path.Conditions
	rate         float64 // bits a second
	repairs      float64
	repair       time.Duration // the part of delay that allows for losses
	delay, queue time.Duration // of a packet sent now, and the part of that which is not the path's own
	usable       bool
}

func (m *Member[T]) follow(plan plan) {
	if m.unlinked || m.Rank != uint8(plan.link.Rank) {
		m.Ping() // each header tells the peer the rank
	}
	m.plan, m.own, m.unlinked, m.dormant = plan, true, false, false
	m.Rank, m.Pinned = uint8(plan.link.Rank), plan.link.Addr.IsValid()
	m.CountAs(path.Label{ID: m.ID, Link: plan.link.Name})
}

// locate finds the link of a path that the peer may have opened to any of ours.
func (m *Member[T]) locate(links *Links) {
	if !m.own {
		m.plan.link = links.At(m.Local())
		m.Rank = uint8(m.plan.link.Rank)
		m.CountAs(path.Label{ID: m.ID, Link: m.plan.link.Name})
	}
}

func (m *Member[T]) rank() Rank { return max(m.plan.link.Rank, m.peerRank) }

// proven reports whether the path is validated, and has answered us.
func (m *Member[T]) proven() bool {
	return !m.Limit.Applies() && (m.RTT().Smoothed() > 0 || m.ID == 0)
}

func (m *Member[T]) up() bool {
	return !m.unlinked && !m.dormant && m.proven() && m.RTT().Backoffs() < downTimeouts
}

// estimate works out how long a packet sent now would take. It believes the worst of three witnesses:
// the last round trip, the packet that is still unanswered, and the time that the link needs for what it was given.
// So a dead link does not keep its old round trip, and a slow one is still slow after a rest.
func (m *Member[T]) estimate(now time.Duration) {
	c, rtt := &m.conditions, m.RTT()
	m.busyUntil = min(m.busyUntil, now+timeFor(c.InFlight, m.rate))
	waited := now - min(m.OldestSentAt(), now) - path.MaxAckDelay
	roundTrip := max(rtt.Latest(), waited, c.BaseRTT+max(m.busyUntil, c.HeldUntil, now)-now)
	m.repair = scale(c.RepairTime, m.repairs)
	m.queue = roundTrip - c.BaseRTT
	m.delay = roundTrip - rtt.Min()/2 + timeFor(c.PacketSize, m.rate) + m.repair
}

// repairsNeeded adds a tenth of a loss to those seen, so that a path is not taken for clean before it has been tried.
func repairsNeeded(seen path.Losses) float64 {
	loss := min((seen.Lost+0.1)/(seen.Packets+10), 0.5)
	return max(math.Log(rareLoss)/math.Log(loss)-1, 0)
}

// overdueAt returns when the oldest packet will have been out for too long.
func (m *Member[T]) overdueAt(hurried bool) time.Duration {
	c, sentAt := &m.conditions, m.OldestSentAt()
	switch {
	case sentAt == timer.Never:
		return timer.Never
	case hurried:
		return sentAt + c.BaseRTT + patience
	}
	return sentAt + c.RTT + longPatience
}

// assess brings every estimate up to date, and decides which paths are usable.
func (b *Bond[T]) assess(now time.Duration, hurried bool) {
	fade := math.Exp(-float64(now-b.now) / float64(shareMemory))
	b.now, b.lookAt, b.rank = now, timer.Never, math.MaxUint8
	for _, m := range b.members {
		m.locate(b.links)
		m.conditions = m.Conditions()
		m.rate = max(min(cmp.Or(m.conditions.Usable, m.conditions.Rate), m.conditions.Rate), 1e4)
		m.repairs = repairsNeeded(m.conditions.Losses)
		m.estimate(now)
		m.sent *= fade
	}
	slices.SortStableFunc(b.members, func(m, n *Member[T]) int { return cmp.Compare(m.delay, n.delay) })
	var quickest *Member[T]
	for _, m := range b.members {
		overdueAt := m.overdueAt(hurried)
		stuck := now >= overdueAt && quickest != nil && quickest.delay+margin < m.delay
		m.usable = m.up() && !stuck
		if m.usable {
			quickest, b.rank = cmp.Or(quickest, m), min(b.rank, m.rank())
			b.lookAt, m.usableAt = min(b.lookAt, max(overdueAt, now+lookAgain)), now
		}
	}
	for _, m := range b.members {
		if quickest == nil && !m.unlinked && m.proven() { // with every path down, each may try
			m.usable, b.rank = true, min(b.rank, m.rank())
		}
	}
	b.divideShares()
}

// divideShares gives the usable paths shares that add up to one. Each in use has a little more than
// it has earned, so that it can grow under a cap.
func (b *Bond[T]) divideShares() {
	const bonus = 1.0 / 16
	sent, total := 1.0, 1.0
	for _, m := range b.members {
		sent += m.sent
	}
	weight := func(m *Member[T]) float64 { return m.sent + bonus*sent }
	for _, m := range b.members {
		if b.inUse(m) {
			total += weight(m)
		} else if m.usable {
			total += m.sent
		}
	}
	for _, m := range b.members {
		m.Share = min(weight(m)/total, 1)
	}
}

// Review assesses the paths, and hands h the tokens of those that are stuck or down.
// Hurried says that a second copy is worth more than the room that it takes.
func (b *Bond[T]) Review(now time.Duration, hurried bool, h path.Handler[T]) {
	if !b.Several() {
		return
	}
	b.assess(now, hurried)
	for _, m := range b.members {
		// A path that is down would otherwise remember its probes for ever.
		givenUp := now-min(m.OldestSentAt(), now) > b.config.PeerTimeout
		if !m.usable || givenUp {
			m.Evacuate(now, h)
		}
		if givenUp || m.unlinked && m.InFlight() {
			m.Trim()
			m.dormant = !m.own
		}
	}
}

// Deadline returns when the session must next have a turn. Busy says that it is in use.
func (b *Bond[T]) Deadline(busy bool) time.Duration {
	deadline := timer.Never
	if busy {
		deadline = b.lookAt
	}
	for _, m := range b.members {
		deadline = min(deadline, b.reopenAt(m))
	}
	return deadline
}

func (b *Bond[T]) reopenAt(m *Member[T]) time.Duration {
	at := max(m.askedAt, m.openedAt) + reopenEvery
	if !m.unconfirmed || m.unlinked || at > m.openedAt+b.config.PeerTimeout {
		return timer.Never
	}
	return at
}

// OnAsked takes an ack-eliciting packet, which the peer sends only once it has validated the path.
func (m *Member[T]) OnAsked() { m.unconfirmed = false }

// Linked reports whether packets may be sent.
func (m *Member[T]) Linked() bool { return !m.unlinked }

// Asks reports whether the path is to be pinged when the session seeks a sign of life.
func (m *Member[T]) Asks() bool { return !m.unlinked && !m.dormant && !m.Limit.Applies() }

// PingAll pings those that ask.
func (b *Bond[T]) PingAll() {
	for _, m := range b.members {
		if m.Asks() {
			m.Ping()
		}
	}
}

// OnHeard takes an authentic packet, with the rank in its header, before OnPacket does.
func (m *Member[T]) OnHeard(now time.Duration, number uint64, rank Rank) {
	if m.Received.IsNewest(number) {
		m.peerRank = rank
	}
	if m.RTT().Backoffs() >= downTimeouts && now-m.heardAt > regularProbe {
		m.Ping() // it seems to be back, and its next probe may be a second away
	}
	m.heardAt, m.dormant = now, false
}

// probe keeps the estimates of a path fresh while it carries nothing.
func (m *Member[T]) probe(now time.Duration, busy bool) {
	spacing := [...]time.Duration{regularProbe, backupProbe, meteredProbe}[min(m.rank(), Metered)]
	if m.Asks() && (m.trials > 0 || busy && !m.InFlight() && now-m.askedAt >= spacing) {
		m.Ping()
	}
}

// PadTo returns the least size of an ack-eliciting packet on the path that is on offer.
func (b *Bond[T]) PadTo() int {
	switch m := b.current; {
	case !b.Several(), m.Limit.Applies():
	case m.trials > 0:
		return path.BasePacketSize
	case !m.up():
		return unprovenSize
	}
	return 0
}

// OnSent takes an ack-eliciting packet that went by the path on offer.
func (b *Bond[T]) OnSent(size int) {
	if !b.Several() {
		return
	}
	m := b.current
	m.askedAt, m.sent = b.now, m.sent+float64(size)
	m.busyUntil = max(m.busyUntil, b.now) + timeFor(size, m.rate)
	m.conditions.InFlight += size
	m.estimate(b.now)
	if m.trials > 0 && !m.Limit.Applies() {
		m.trials--
		m.probe(b.now, false)
	}
}

func timeFor(bytes int, rate float64) time.Duration {
	return time.Duration(8 * float64(bytes) / rate * float64(time.Second))
}

func scale(d time.Duration, by float64) time.Duration { return time.Duration(float64(d) * by) }

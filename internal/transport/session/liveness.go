package session

import (
	"time"

	"github.com/vrp/vrp/internal/container/timer"
)

const (
	// restAfter is how long a session must be idle before it gives back its working memory.
	restAfter = 2 * time.Second
	// MinIdleLife is how long an unused session is kept. It outlasts any packet in the network.
	MinIdleLife = 2 * time.Minute
	// leastUnheard is the shortest wait that is worth telling the peer of.
	leastUnheard = 200 * time.Millisecond
)

// IdleLife returns how long an unused session is kept.
func (s *Shared) IdleLife() time.Duration { return max(MinIdleLife, 2*s.PeerTimeout) }

// activity says how much depends on the peer's being there.
//
//	busy ⇄ idle → resting → busy
//	busy → asleep → busy, idle
type activity uint8

const (
	idle    activity = iota
	busy             // silence now counts
	resting          // idle, and without working memory
	asleep           // the peer was silent, so what it is owed waits until it is heard or there is new work
)

// liveness is what a session knows of whether its peer is still there.
//
// The peer is silent while nothing comes from it, or while what comes says that nothing of ours reaches it.
// Acks alone would not do: on a slow link they wait behind the peer's own data.
type liveness struct {
	activity activity
	pinged   bool  // the application has asked for a sign of life, and none has come
	excuses  uint8 // timeouts in a row that were put down to our own link

	heardAt   time.Duration // any packet
	reachedAt time.Duration // when the peer last heard us, as far as its packets tell
	busyAt    time.Duration
	// The first ack-eliciting packet since any packet came, and since one was acknowledged; or timer.Never.
	unheardFrom, unackedFrom time.Duration
}

func newLiveness(now time.Duration) liveness {
	return liveness{heardAt: now, reachedAt: now, busyAt: now, unheardFrom: timer.Never, unackedFrom: timer.Never}
}

func (l *liveness) busy() bool { return l.activity == busy }

// update takes what there is to do: for our application, and for the peer's sake alone.
func (l *liveness) update(now time.Duration, ours, owed bool) {
	switch hasWork := ours || owed && l.activity != asleep; {
	case hasWork && l.activity != busy:
		l.activity, l.busyAt, l.excuses = busy, now, 0
	case !hasWork && l.activity == busy:
		l.activity = idle
	}
}

func (l *liveness) onAsked(now time.Duration) {
	l.unheardFrom, l.unackedFrom = min(l.unheardFrom, now), min(l.unackedFrom, now)
}

// onPacket takes one whose sender had been asking in vain for so long.
func (l *liveness) onPacket(now, unheard time.Duration) {
	l.heardAt, l.reachedAt, l.unheardFrom = now, max(l.reachedAt, now-unheard), timer.Never
	l.pinged = l.pinged && unheard > 0
	if l.activity == asleep {
		l.activity = idle
	}
}

func (l *liveness) onAcked(now time.Duration) {
	l.reachedAt, l.unackedFrom, l.excuses = now, timer.Never, 0
}

// unheard returns how long we have been asking with no packet in return, or zero if that is too short to tell of.
func (l *liveness) unheard(now time.Duration) time.Duration {
	if now-leastUnheard < l.unheardFrom {
		return 0
	}
	return now - l.unheardFrom
}

// stale reports whether the peer has acknowledged nothing for longer than any packet lives.
func (l *liveness) stale(now time.Duration) bool { return now-MinIdleLife >= l.unackedFrom }

// silentFor returns when the peer of a busy session will have been silent for so long.
func (l *liveness) silentFor(span time.Duration) time.Duration {
	if l.activity != busy || span == timer.Never {
		return timer.Never
	}
	since := l.reachedAt
	if l.unackedFrom != timer.Never { // whatever a peer says that never acknowledges
		since = min(since, l.unackedFrom+MinIdleLife)
	}
	return max(since, l.busyAt) + span
}

func (l *liveness) lastUsed() time.Duration { return max(l.heardAt, l.busyAt) }

func (l *liveness) restDeadline() time.Duration {
	if l.activity != idle {
		return timer.Never
	}
	return l.lastUsed() + restAfter
}

// HeardAt returns when the last authentic packet came, or else when the session was made.
func (s *Session) HeardAt() time.Duration { return s.liveness.heardAt }

// Reached reports whether the peer's last packet showed that it hears us.
func (s *Session) Reached() bool { return s.liveness.reachedAt == s.liveness.heardAt }

// Ping asks the peer for a sign of life, which also keeps a NAT's mapping open.
func (s *Session) Ping() {
	s.liveness.pinged = true
	s.paths.PingAll()
	s.control.Wake()
}

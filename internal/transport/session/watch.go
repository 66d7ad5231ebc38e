package session

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/internal/container/list"
	"github.com/vrp/vrp/internal/container/timer"
	"github.com/vrp/vrp/internal/transport/send"
)

// A Watcher is told once why its watch has ended, after every frame that the session has delivered.
// It must not call back into the core.
type Watcher interface {
	WatchEnded(why *send.Failure, peer Peer)
}

// A Peer says who was at the far end of a session.
type Peer struct {
	Addr     netip.AddrPort
	Identity frame.Identity
}

// A Watch is the application's interest in a session's peer. The caller provides the memory.
type Watch struct {
	// Patience is how long the peer may be silent.
	Patience time.Duration
	Watcher  Watcher

	session *Session
	link    list.Link[Watch]
}

// Stop ends w without a word to its Watcher, unless it has ended.
func (w *Watch) Stop() {
	if w.link.Linked() {
		w.link.Leave()
		w.session.watches.prune()
		w.session.control.Wake()
	}
}

// watches holds a session's by their patience, the least first. There are few kinds, however many watches.
type watches struct {
	groups []*watchGroup
}

type watchGroup struct {
	patience time.Duration
	list.List[Watch]
}

func (ws *watches) any() bool { return len(ws.groups) > 0 }

// least returns the least patience, or timer.Never, and most the most, or zero.
func (ws *watches) least() time.Duration {
	if !ws.any() {
		return timer.Never
	}
	return ws.groups[0].patience
}

func (ws *watches) most() time.Duration {
	if !ws.any() {
		return 0
	}
	return ws.groups[len(ws.groups)-1].patience
}

func (ws *watches) add(w *Watch) {
	i, found := slices.BinarySearchFunc(ws.groups, w.Patience, func(g *watchGroup, p time.Duration) int { return cmp.Compare(g.patience, p) })
	if !found {
		ws.groups = slices.Insert(ws.groups, i, &watchGroup{patience: w.Patience})
	}
	ws.groups[i].PushBack(&w.link, w)
}

func (ws *watches) prune() { ws.groups = slices.DeleteFunc(ws.groups, (*watchGroup).Empty) }

// end ends those whose patience is at most this.
func (ws *watches) end(patience time.Duration, why send.Failure, peer Peer) {
	for _, g := range ws.groups {
		if g.patience > patience {
			break
		}
		for w := range g.All() {
			w.link.Leave()
			w.Watcher.WatchEnded(&why, peer)
		}
	}
	ws.prune()
}

// Watch keeps the peer asked for signs of life until w ends, which it does at once if the session has.
func (s *Session) Watch(w *Watch) {
	if !s.state.Live() {
		w.Watcher.WatchEnded(&s.ending.Failure, s.peer())
		return
	}
	// After an outage the peer's first packets say that nothing has reached it. A watch that they prompt must not end on that.
	if l := &s.liveness; w.Patience < s.watches.least() && !l.stale(l.heardAt) {
		l.busyAt = max(l.busyAt, l.heardAt)
	}
	w.session = s
	s.watches.add(w)
	s.control.Wake()
}

func (s *Session) peer() Peer { return Peer{s.paths.Remote(), s.identity} }

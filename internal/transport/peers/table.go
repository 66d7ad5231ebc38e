// Package peers is the table of an endpoint's peers and their sessions. It finds them by address and by
// connection ID, gives them turns, forgets them, and decides what concerns more than one session:
// which takes new frames, who has moved, and who has restarted.
package peers

import (
	"math/rand/v2"
	"net/netip"
	"time"

	"github.com/vrp/vrp/internal/container/timer"
	"github.com/vrp/vrp/internal/transport/datagram"
	"github.com/vrp/vrp/internal/transport/path"
	"github.com/vrp/vrp/internal/transport/send"
	"github.com/vrp/vrp/internal/transport/session"
	"github.com/vrp/vrp/internal/transport/stats"
)

const (
	// minHalfOpen lets a small table take a crowd of honest initiators at once.
	minHalfOpen = 256
	// halfOpenGrace is how long an initiator has to use its Welcome before another may take its place.
	halfOpenGrace = 2 * time.Second
	// suspension is how late a timer must be to show that the process was not running.
	suspension = 2 * time.Second
)

// Config holds a table's settings.
type Config struct {
	MaxSessions int
	// Random gives the connection IDs.
	Random rand.Source
	// Report is told of events. It must not call back into the table.
	Report func(Event)
}

// A Table holds every peer that is remembered.
type Table struct {
	config    Config
	shared    *session.Shared
	addresses addressBook
	index     index
	turns     timer.RunQueue[Entry]
	latest    *Entry // saves a lookup for each packet of a run, and for the answer
	counts    stats.Pool
}

// NewTable returns an empty table.
func NewTable(config Config, shared *session.Shared) *Table {
	t := &Table{config: config, shared: shared, addresses: newAddressBook(shared.IdleLife()), index: newIndex()}
	shared.Send.OnSettled = t.addresses.use
	return t
}

// Post queues a prepared frame for the peer at an address.
func (t *Table) Post(now time.Duration, to netip.AddrPort, f *send.Frame) {
	t.shared.Send.Begin(now, to, f)
	t.enqueue(now, to, f)
}

func (t *Table) enqueue(now time.Duration, to netip.AddrPort, f *send.Frame) {
	var e *Entry
	why := t.noRoom()
	switch id := f.Identity(); {
	case f.Session() != 0:
		e, why = t.sessionNamed(f.Session(), id)
	case id.IsZero():
		e = t.sessionTo(now, to)
	default:
		e, why = t.sessionFor(now, to, id)
	}
	if e == nil {
		t.shared.Send.Reject(now, f, why)
		return
	}
	if channel, ordered := f.Order(); ordered && f.Session() == 0 && e.peer.skipped[channel] > 0 {
		e.Sender().Skip(channel, e.peer.skipped[channel])
		delete(e.peer.skipped, channel)
	}
	e.Sender().Add(now, f)
	t.index.updateActivity(now, e)
}

// KeepAlive has the peer at an address asked for a sign of life.
func (t *Table) KeepAlive(now time.Duration, to netip.AddrPort) {
	if e := t.sessionTo(now, to); e != nil {
		t.addresses.use(now, to)
		e.Ping()
	}
}

// sessionTo returns the session for new frames to addr, or nil if there is no room for one.
func (t *Table) sessionTo(now time.Duration, addr netip.AddrPort) *Entry {
	if e := t.latest; e != nil && e.present() && e.peer.current == e && e.peer.addr == addr && !e.peer.displaced {
		return e
	}
	switch p := t.addresses.find(now, addr); {
	case p == nil:
	case p.current != nil:
		return p.current
	case !p.displaced:
		addr = p.addr
	}
	e := t.add(now, path.Route{Remote: addr})
	if e != nil {
		e.Initiate(0)
		e.peer.current = e
	}
	return e
}

// add makes a session, or returns nil if the table is full of sessions that are in use.
func (t *Table) add(now time.Duration, route path.Route) *Entry {
	for len(t.index.byLocal) >= t.config.MaxSessions {
		if t.index.idle.Empty() {
			return nil
		}
		t.forget(now, t.index.idle.Front(), t.noRoom())
	}
	e, id := new(Entry), t.index.freeID(t.config.Random)
	t.index.byLocal[id] = e
	t.addresses.at(route.Remote).join(e)
	t.turns.Add(&e.task, e)
	e.Init(now, t.shared, session.Setup{Counts: t.counts.Get(), LocalID: id, Route: route, Share: &e.peer.memory, Waker: &e.task})
	return e
}

// maxHalfOpen bounds the sessions that peers have opened and not validated, so that they crowd out only each other.
func (t *Table) maxHalfOpen() int { return max(t.config.MaxSessions/4, minHalfOpen) }

// halfOpenRoomAt returns when addHalfOpen may be called.
func (t *Table) halfOpenRoomAt() time.Duration {
	if t.index.halfOpenCount < t.maxHalfOpen() {
		return 0
	}
	return t.index.halfOpen.Front().HeardAt() + halfOpenGrace
}

// addHalfOpen is add for a session that a peer opens.
func (t *Table) addHalfOpen(now time.Duration, from path.Route, remoteID uint64) *Entry {
	if t.index.halfOpenCount >= t.maxHalfOpen() {
		t.forget(now, t.index.halfOpen.Front(), t.noRoom())
	}
	e := t.add(now, from)
	if e != nil {
		e.incoming = true
		t.index.addHalfOpen(e, remoteID)
		e.peer.flushBeforeSuccessor(now)
	}
	return e
}

func (t *Table) noRoom() send.Failure {
	return send.Failure{Cause: send.CauseNoRoom, Limit: uint64(t.config.MaxSessions)}
}

// forget ends a session, unless it has ended, and drops the last trace of it.
func (t *Table) forget(now time.Duration, e *Entry, why send.Failure) {
	t.end(now, e, why)
	if e.forgotten() {
		return
	}
	t.index.remove(e)
	defer t.counts.Retire(e.Counts()) // once nothing reads them
	e.peer.retire(e)
	t.leavePeer(e)
	e.task.Sleep(timer.Never)
	if t.latest == e {
		t.latest = nil
	}
}

func (t *Table) leavePeer(e *Entry) {
	e.peer.relieve(e)
	e.peerLink.Leave()
	if e.peer.entries.Empty() {
		t.addresses.remove(e.peer)
	}
}

// Poll gives a turn to each session that needs one, while out has room for packets.
func (t *Table) Poll(now time.Duration, out *datagram.Buffer) {
	suspended := now-t.turns.Next() > suspension
	t.shared.Uplink.Call(now)
	for e := t.turns.Due(now); e != nil; e = t.turns.Due(now) {
		if suspended {
			e.OnResume(now)
		}
		e.task.Wake()
	}
	for e := t.turns.Ready(); e != nil && out.Next(t.shared.Path.LargestPacket()) != nil; e = t.turns.Ready() {
		t.takeTurn(now, e, out)
	}
}

func (t *Table) takeTurn(now time.Duration, e *Entry, out *datagram.Buffer) {
	e.RunTimers(now)
	if now >= e.ForgetDeadline() {
		t.forget(now, e, send.Failure{})
		return
	}
	t.react(now, e)
	if e.forgotten() {
		return
	}
	t.reportPaths(now, e)
	more := e.AppendPackets(now, out)
	if more {
		e.task.Yield()
		return
	}
	t.index.updateActivity(now, e)
	e.task.Sleep(max(min(e.Deadline(), e.ForgetDeadline()), now)) // one long past would look like a suspension
}

// Deadline returns when Poll must next be called.
func (t *Table) Deadline() time.Duration {
	if t.turns.Ready() != nil {
		return 0
	}
	return min(t.turns.Next(), t.shared.Uplink.Deadline())
}

// Close fails every frame and says goodbye to every peer.
func (t *Table) Close(now time.Duration) {
	for _, e := range t.index.matching(func(*Entry) bool { return true }) {
		e.Close(now, send.CauseClosed)
		t.react(now, e)
	}
}

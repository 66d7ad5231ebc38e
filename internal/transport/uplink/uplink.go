// Package uplink shares an endpoint's own link among a crowd of peers, as the Congestion Manager does
// (https://www.rfc-editor.org/rfc/rfc3124). Each path's controller starts blind, and cannot go below a few packets
// a second, so hundreds of them would flood a link that they all leave by. Here they have one window between them too.
//
// It applies only while there is a crowd, and only to flows with little in flight: a larger one has shown that its
// path holds that much. Those that find the window full wait in line.
package uplink

import (
	"time"

	"github.com/vrp/vrp/internal/container/list"
	"github.com/vrp/vrp/internal/container/timer"
	"github.com/vrp/vrp/internal/transport/control"
)

const (
	// crowd is the fewest flows that share the window. Fewer are left to their own controllers.
	crowd = 8
	// A flow with more than provenFlight in flight, which is twice a first flight, stands outside the window.
	provenFlight = 128 << 10
	// leastShare is what each seated flow may have in flight while others wait. Less would cost an Ack for each packet.
	leastShare = 4 * packet
	packet     = 1500
	// seatTime is how long a flow keeps its seat while others wait for one.
	seatTime = 2 * time.Second
	// briefReserve is the part of the window by which brief messages may exceed it, so that they need not wait for bulk to be answered.
	briefReserve = 4
	// troubleLasts is how long a cut or an outage is held against the link.
	troubleLasts = 10 * time.Second
	// catchUp is how late the timer may be with no loss of pace.
	catchUp = 2 * time.Millisecond
)

// A Need says what a flow would send, and so which line it waits in.
type Need uint8

// The needs, and one more line.
const (
	// Live data is Brief, and waits only on a link that has lately been congested: to hold it back is nearly to lose it.
	Live Need = iota
	// Brief is a small message. It goes first.
	Brief
	// Bulk waits for a seat, and then keeps it for a while. So few transfers are under way at once, and each soon ends.
	Bulk
	// Hello opens a session, perhaps with nobody.
	Hello
	seated
	lines
)

// rota gives each line its turns, so that none is starved.
var rota = [...]Need{Brief, seated, Brief, seated, Brief, seated, Brief, Bulk, Hello}

// An Uplink is the window and the lines. The zero value is ready.
type Uplink struct {
	window   window
	lines    [lines]list.List[Flow]
	inFlight int // of all that count
	flows    int // that have something in flight, or wait
	waiting  int
	calling  bool          // a flow has been called, and has yet to have its turn
	place    int           // in the rota
	paceAt   time.Duration // when the next packet is due
	outageAt time.Duration // when one of a crowd last came through an outage
}

// A Flow is one session's place in the uplink.
type Flow struct {
	Waker control.Waker

	link                list.Link[Flow]
	seatedUntil, sentAt time.Duration
	limitedAt           time.Duration // when it last had to wait, plus one
	inFlight            int32         // what it adds to the uplink's
	counted             bool          // among the flows
	burst               uint8         // packets at sentAt, up to two. They leave in pairs, by which overflow is told from chance.
	light               bool          // it had little in flight when it last sent
	called              bool          // it has left the line, and has its turn now
}

// Waiting reports whether the flow is in line.
func (f *Flow) Waiting() bool { return f.link.Linked() }

// Crowded reports whether the window applies.
func (u *Uplink) Crowded() bool { return u.flows >= crowd || u.waiting > 0 }

// Troubled reports whether the link itself may lately have been losing a crowd's packets.
func (u *Uplink) Troubled(now time.Duration) bool {
	return u.window.congestedLately(now) || u.outageAt > 0 && now < u.outageAt+troubleLasts
}

// Allows reports whether f, with so much in flight, may send another packet. If not, it is woken when it may:
// by its Waker, or by an Ack of its own.
func (u *Uplink) Allows(now time.Duration, f *Flow, inFlight int, need Need) bool {
	u.countSent(now, f, inFlight)
	f.light = inFlight <= lightFlight
	if !u.Crowded() || inFlight > provenFlight {
		return true
	}
	if need == Live && !u.window.congestedLately(now) {
		u.leaveLine(f)
		return true
	}
	need = max(need, Brief)
	line := need
	if need == Bulk && now < f.seatedUntil {
		line = seated
	}
	switch {
	case u.waiting > 0 && inFlight >= max(u.window.size()/u.flows, leastShare):
		u.leaveLine(f)
	case (now >= u.roomAt(need) || f.sentAt == now && f.burst == 1) && (f.called || u.waiting == 0):
		if line == Bulk {
			f.seatedUntil = now + seatTime
		}
		if f.sentAt != now {
			f.sentAt, f.burst = now, 0
		}
		f.burst = min(f.burst+1, 2)
		return true
	case f.link.In(&u.lines[line]):
	default:
		u.joinLine(f, line)
	}
	u.window.round.limited, f.limitedAt = true, now+1
	return false
}

// roomAt returns when the window and its pace allow a packet. Brief messages are paced only on a link that has been full.
func (u *Uplink) roomAt(need Need) time.Duration {
	size := u.window.size()
	switch {
	case u.inFlight >= size && (need != Brief || u.inFlight >= size+size/briefReserve):
		return timer.Never
	case need == Brief && !u.window.found:
		return 0
	}
	return u.paceAt
}

// countSent is count after f may have sent.
func (u *Uplink) countSent(now time.Duration, f *Flow, inFlight int) {
	if sent := inFlight - int(f.inFlight); sent > 0 && inFlight <= provenFlight && u.Crowded() {
		u.paceAt = min(max(u.paceAt, now-catchUp)+u.window.timeFor(sent), now+u.window.rtt)
	}
	u.count(f, inFlight)
}

// joinLine puts f at the back, or at the front if it was called in vain.
func (u *Uplink) joinLine(f *Flow, line Need) {
	u.leaveLine(f)
	if first := u.lines[line].Front(); first != nil && f.called && f.inFlight == 0 {
		u.lines[line].InsertBefore(&f.link, f, &first.link)
	}
	u.lines[line].PushBack(&f.link, f)
	u.waiting++
	u.count(f, int(f.inFlight))
}

func (u *Uplink) leaveLine(f *Flow) {
	if f.Waiting() {
		f.link.Leave()
		u.waiting--
	}
}

func (u *Uplink) count(f *Flow, inFlight int) {
	if inFlight > provenFlight {
		inFlight = 0
	}
	u.inFlight, f.inFlight = u.inFlight+inFlight-int(f.inFlight), int32(inFlight)
	switch counted := inFlight > 0 || f.Waiting() || f.called; {
	case counted && !f.counted:
		u.flows, f.counted = u.flows+1, true
	case !counted && f.counted:
		u.flows, f.counted = u.flows-1, false
	}
}

// EndTurn takes what f has in flight as its turn ends, and whether it would send more. It calls whoever can go next,
// and reports whether that is f itself.
func (u *Uplink) EndTurn(now time.Duration, f *Flow, inFlight int, wantsMore bool) (again bool) {
	u.endCall(f)
	if !wantsMore {
		u.leaveLine(f)
	}
	u.countSent(now, f, inFlight)
	u.Call(now)
	return f.called
}

// Leave takes the flow of a session that has ended.
func (u *Uplink) Leave(f *Flow) {
	u.endCall(f)
	u.leaveLine(f)
	u.count(f, 0)
}

func (u *Uplink) endCall(f *Flow) {
	if f.called {
		f.called, u.calling = false, false
	}
}

// Call wakes the flow whose turn it is, if it may send. They go one at a time, since each may use up the room.
func (u *Uplink) Call(now time.Duration) {
	for i := 1; i <= len(rota) && u.waiting > 0 && !u.calling; i++ {
		place := (u.place + i) % len(rota)
		if now >= u.opensAt(rota[place]) {
			f := u.lines[rota[place]].Front()
			u.leaveLine(f)
			f.called, u.calling, u.place = true, true, place
			f.Waker.Wake()
		}
	}
}

// Deadline returns when Call must next be called.
func (u *Uplink) Deadline() time.Duration {
	at := timer.Never
	for line := Need(0); line < lines && u.waiting > 0 && !u.calling; line++ {
		at = min(at, u.opensAt(line))
	}
	return at
}

// opensAt returns when the front of a line may go. No newcomer takes a seat while those who have one wait.
func (u *Uplink) opensAt(line Need) time.Duration {
	if u.lines[line].Empty() || line == Bulk && !u.lines[seated].Empty() {
		return timer.Never
	}
	return u.roomAt(line)
}

// A Ration is what other flows leave to one.
type Ration struct {
	// Shared says that another has something in flight.
	Shared bool
	// Rate is in bytes a second. It is zero if the window has not lately held the flow back, or has yet to find the link's limit.
	Rate float64
}

// Ration returns that of a flow with that round trip.
func (u *Uplink) Ration(now time.Duration, f *Flow, rtt time.Duration) Ration {
	const lately = 500 * time.Millisecond
	r := Ration{Shared: u.inFlight > int(f.inFlight)}
	if f.limitedAt > 0 && now <= f.limitedAt+lately && u.window.found && rtt > 0 {
		r.Rate = float64(u.window.size()) / float64(max(u.flows, 1)) / rtt.Seconds()
	}
	return r
}

// Leftovers counts what should be gone once every session has ended.
func (u *Uplink) Leftovers() int { return u.inFlight + u.flows + u.waiting }

// Package sim runs real protocol cores against modelled links, in virtual time and on one goroutine.
// The same seed gives the same run.
package sim

import (
	"encoding/binary"
	"net/netip"
	"time"

	"github.com/vrp/vrp/internal/container/timer"
	"github.com/vrp/vrp/internal/testbed/netsim"
	"github.com/vrp/vrp/internal/transport/core"
	"github.com/vrp/vrp/internal/transport/datagram"
	"github.com/vrp/vrp/internal/transport/receive"
)

// A Packet is one datagram on its way. Its bytes are valid only during the call that gets it.
type Packet struct {
	From, To netip.AddrPort
	Bytes    []byte
	ECN      datagram.ECN
}

// A Carrier decides a packet's fate: it returns the times at which copies of it arrive. It may change its ECN.
type Carrier func(now time.Duration, p *Packet) []time.Duration

// Over returns the carrier of a link.
func Over(link *netsim.Link) Carrier {
	return func(now time.Duration, p *Packet) []time.Duration {
		return link.OfferECN(now, netsim.IPBytes(len(p.Bytes), p.To.Addr()), &p.ECN)
	}
}

// After returns a carrier that loses nothing and takes that long.
func After(delay time.Duration) Carrier {
	return func(now time.Duration, _ *Packet) []time.Duration { return []time.Duration{now + delay} }
}

// A World holds hosts and the packets between them.
type World struct {
	Now time.Duration
	// TimerGrain rounds the hosts' timers up, as Go's runtime does to about a millisecond.
	TimerGrain time.Duration
	// Intercept, if set, sees each packet that a host sends before its carrier does, and may drop it.
	Intercept func(Packet) (pass bool)
	// BounceAfter, if not zero, is how soon the sender is told that a packet met a closed port.
	BounceAfter time.Duration

	seed                uint64
	starts, bottlenecks uint64
	hosts               map[netip.AddrPort]*Host
	events              netsim.Agenda[event]
	dirty               []*Host
	out                 *datagram.Buffer
	spare               [][]byte
	packet              Packet // the one that a Carrier is looking at
}

// An event is a packet's arrival, a host's timer, or a call.
type event struct {
	packet Packet
	host   *Host
	call   func()
}

// NewWorld returns an empty world at time zero.
func NewWorld(seed uint64) *World {
	return &World{seed: seed, hosts: map[netip.AddrPort]*Host{}, out: datagram.NewBuffer(256 << 10)}
}

// NewHost starts a core at addr, in place of any that was there, as if that had crashed.
// Its clock counts from now, and is all that it knows of the time.
func (w *World) NewHost(addr string, config core.Config) *Host {
	h := &Host{Addr: netip.MustParseAddrPort(addr), world: w, epoch: w.Now, timerAt: timer.Never}
	config.Self = h.Addr
	var seed [32]byte
	w.starts++
	binary.BigEndian.PutUint64(seed[:], w.seed)
	binary.BigEndian.PutUint64(seed[8:], w.starts)
	h.Core = core.New(config, func(d receive.Delivery) { h.Inbox = append(h.Inbox, d) }, seed)
	w.hosts[h.Addr] = h
	return h
}

// Connect joins two hosts by a link each way, and returns those.
func (w *World) Connect(a, b *Host, shape netsim.Shape) (forward, back *netsim.Link) {
	w.starts++
	forward, back = netsim.NewLink(shape, w.seed<<16+2*w.starts), netsim.NewLink(shape, w.seed<<16+2*w.starts+1)
	a.Carrier, b.Carrier = Over(forward), Over(back)
	return forward, back
}

// At calls f at that time.
func (w *World) At(at time.Duration, f func()) { w.events.Push(max(at, w.Now), event{call: f}) }

// Inject makes a packet arrive at that time.
func (w *World) Inject(at time.Duration, p Packet) {
	var buffer []byte
	if last := len(w.spare) - 1; last >= 0 {
		buffer, w.spare = w.spare[last], w.spare[:last]
	}
	p.Bytes = append(buffer[:0], p.Bytes...)
	w.events.Push(at, event{packet: p})
}

// Run lets span pass.
func (w *World) Run(span time.Duration) { w.RunUntil(span, func() bool { return false }) }

// RunUntil runs until done, or for limit at the most, and reports whether done came true.
func (w *World) RunUntil(limit time.Duration, done func() bool) bool {
	end := w.Now + limit
	for {
		for i := 0; i < len(w.dirty); i++ { //nolint:intrange // serving one host may touch another
			w.dirty[i].serve()
		}
		w.dirty = w.dirty[:0]
		if done() {
			return true
		}
		next, ok := w.events.Next()
		if !ok || next > end {
			w.Now = end
			return false
		}
		w.Now = max(w.Now, next)
		for e, ok := w.events.Pop(w.Now); ok; e, ok = w.events.Pop(w.Now) {
			w.handle(&e)
		}
	}
}

func (w *World) handle(e *event) {
	switch {
	case e.call != nil:
		e.call()
	case e.host != nil:
		if e.host.timerAt <= w.Now {
			e.host.timerAt = timer.Never
			e.host.Touch()
		}
	default:
		if h := w.hosts[e.packet.To]; h != nil {
			batch := datagram.Batch{Data: e.packet.Bytes, Peer: e.packet.From, ECN: e.packet.ECN}
			if h.multihomed {
				batch.Local = e.packet.To.Addr()
			}
			h.receive(batch)
		} else if w.BounceAfter > 0 {
			w.bounce(e.packet)
		}
		w.spare = append(w.spare, e.packet.Bytes)
	}
}

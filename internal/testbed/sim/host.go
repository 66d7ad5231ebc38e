package sim

import (
	"fmt"
	"maps"
	"net/netip"
	"time"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/internal/container/timer"
	"github.com/vrp/vrp/internal/transport/core"
	"github.com/vrp/vrp/internal/transport/datagram"
	"github.com/vrp/vrp/internal/transport/receive"
	"github.com/vrp/vrp/internal/transport/send"
)

// maxPolls is far more than one instant's work can take.
const maxPolls = 100_000

// A Host is a core with an address.
type Host struct {
	Addr    netip.AddrPort
	Core    *core.Core
	Carrier Carrier // of every packet that it sends; nil loses them
	// Inbox holds the frames that were delivered and not yet read.
	Inbox []receive.Delivery
	// OnMessage, if set, reads each frame as soon as it is delivered.
	OnMessage func(*frame.Message)
	// ClockStep, if not zero, makes the clock advance in such steps, as on Windows. Timers fire only at them.
	// TimerStep does that to the timers alone.
	ClockStep, TimerStep time.Duration

	world      *World
	epoch      time.Duration
	timerAt    time.Duration
	dirty      bool
	multihomed bool // its packets name their local addresses
	pause      *pause
	nat        *nat
}

// Clock returns the time as the host's core counts it.
func (h *Host) Clock() time.Duration { return (h.world.Now - h.epoch).Truncate(h.ClockStep) }

// Touch has the core polled. Call it after using Core directly.
func (h *Host) Touch() {
	if !h.dirty {
		h.dirty = true
		h.world.dirty = append(h.world.dirty, h)
	}
}

// Crash stops the host without a word.
func (h *Host) Crash() {
	delete(h.world.hosts, h.Addr)
	if h.multihomed {
		maps.DeleteFunc(h.world.hosts, func(_ netip.AddrPort, other *Host) bool { return other == h })
	}
}

// AddAddress has the host listen on another address too, at the same port.
func (h *Host) AddAddress(addr netip.Addr) {
	h.multihomed, h.world.hosts[netip.AddrPortFrom(addr, h.Addr.Port())] = true, h
}

// Move changes the host's address, as a NAT may.
func (h *Host) Move(addr string) {
	h.Crash()
	h.Addr = netip.MustParseAddrPort(addr)
	h.world.hosts[h.Addr] = h
}

// Read takes the oldest frame from the inbox, or returns nil.
func (h *Host) Read() *frame.Message {
	if len(h.Inbox) == 0 {
		return nil
	}
	d := h.Inbox[0]
	h.Inbox[0], h.Inbox = receive.Delivery{}, h.Inbox[1:]
	h.Core.Consume(d.Ticket)
	h.Touch()
	return d.Message
}

// serve polls the core until it has nothing more to do now.
func (h *Host) serve() {
	w := h.world
	defer func() { h.dirty = false }()
	if w.hosts[h.Addr] != h || h.pause != nil {
		return
	}
	for again, polls := true, 0; again; polls++ {
		if polls == maxPolls {
			panic(fmt.Sprintf("the core at %v spins at %v", h.Addr, h.Clock()))
		}
		w.out.Reset()
		h.Core.Poll(h.Clock(), w.out)
		for _, batch := range w.out.Batches {
			for bytes := range batch.Packets() {
				h.send(Packet{To: batch.Peer, Bytes: bytes, ECN: batch.ECN}, batch.Local)
			}
		}
		for h.OnMessage != nil && len(h.Inbox) > 0 {
			h.OnMessage(h.Read())
		}
		again = h.Core.Deadline() <= h.Clock()
	}
	if deadline := h.Core.Deadline(); deadline != timer.Never {
		at := deadline + h.epoch
		if step := max(h.ClockStep, h.TimerStep); step > 0 {
			at = (deadline + step - 1).Truncate(step) + h.epoch
		} else if grain := w.TimerGrain; grain > 0 {
			at = w.Now + (at-w.Now+grain-1)/grain*grain
		}
		if at < h.timerAt {
			h.timerAt = at
			w.events.Push(at, event{host: h})
		}
	}
}

func (h *Host) send(p Packet, local netip.Addr) {
	h.refreshMapping()
	w := h.world
	p.From = h.Addr
	if h.multihomed && local.IsValid() {
		p.From = netip.AddrPortFrom(local, h.Addr.Port())
	}
	if w.Intercept != nil && !w.Intercept(p) || h.Carrier == nil {
		return
	}
	w.packet = p
	for _, at := range h.Carrier(w.Now, &w.packet) {
		w.Inject(at, w.packet)
	}
}

func (h *Host) receive(batch datagram.Batch) {
	switch {
	case h.nat != nil && h.world.Now >= h.nat.expiresAt:
	case h.pause != nil:
		h.pause.hold(batch)
	default:
		h.Core.Receive(h.Clock(), batch)
		h.Touch()
	}
}

// A Posted is a frame that a host has posted.
type Posted struct {
	send.Frame
	HasRoom, Ended bool
	// OnEnd, if set, is called once the frame has its outcome.
	OnEnd func()

	host *Host
}

// Post sends f, which must be valid.
func (h *Host) Post(to netip.AddrPort, f frame.Frame) *Posted {
	p := &Posted{host: h}
	p.Owner = p
	if err := h.Core.Prepare(&p.Frame, &f); err != nil {
		panic(err)
	}
	h.Core.Post(h.Clock(), to, &p.Frame)
	h.Touch()
	return p
}

// Cancel abandons the frame.
func (p *Posted) Cancel() {
	p.host.Core.Cancel(p.host.Clock(), &p.Frame)
	p.host.Touch()
}

// Delivered reports whether the frame has ended with a receipt.
func (p *Posted) Delivered() bool { return p.Ended && p.Outcome.Cause == send.CauseNone }

// Admitted implements send.Waiter.
func (p *Posted) Admitted() { p.HasRoom = true }

// Settled implements send.Waiter.
func (p *Posted) Settled() {
	p.Ended = true
	p.host.world.At(0, func() {
		if p.OnEnd != nil {
			p.OnEnd()
		}
	})
}

package sim

import (
	"net/netip"
	"slices"
	"time"

	"github.com/vrp/vrp/internal/transport/datagram"
)

// socketBuffer is how many packets wait for a process that is not running.
const socketBuffer = 128

type pause struct {
	waiting []datagram.Batch
}

func (p *pause) hold(batch datagram.Batch) {
	if len(p.waiting) < socketBuffer {
		batch.Data = slices.Clone(batch.Data)
		p.waiting = append(p.waiting, batch)
	}
}

// Suspend stops the host's process for span. Its clock runs on, and its socket fills.
func (h *Host) Suspend(span time.Duration) {
	h.pause = &pause{}
	h.world.At(h.world.Now+span, func() {
		waiting := h.pause.waiting
		h.pause = nil
		for _, batch := range waiting {
			h.receive(batch)
		}
		h.Touch()
	})
}

type nat struct {
	life, expiresAt time.Duration
}

// HideBehindNAT lets packets reach the host only for life after it last sent one.
// What it sends after a longer silence comes from the next port.
func (h *Host) HideBehindNAT(life time.Duration) { h.nat = &nat{life: life} }

func (h *Host) refreshMapping() {
	if h.nat == nil {
		return
	}
	if h.world.Now >= h.nat.expiresAt {
		h.Move(netip.AddrPortFrom(h.Addr.Addr(), h.Addr.Port()+1).String())
	}
	h.nat.expiresAt = h.world.Now + h.nat.life
}

// bounce quotes p to its sender, as ICMP does.
func (w *World) bounce(p Packet) {
	batch := datagram.Batch{Data: slices.Clone(p.Bytes), Peer: p.To, Bounced: true}
	w.At(w.Now+w.BounceAfter, func() {
		if h := w.hosts[p.From]; h != nil {
			h.receive(batch)
		}
	})
}

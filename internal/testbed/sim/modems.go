package sim

import (
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/vrp/vrp/internal/transport/bond"
	"github.com/vrp/vrp/internal/transport/core"
)

// A Modem is one of a host's links.
type Modem struct {
	bond.Link
	*Bottleneck
	// Dead loses every packet, both ways.
	Dead bool
}

// A Phone is a host with several modems, and a server that it reaches over each.
type Phone struct {
	*Host
	Server *Host
	Modems []*Modem

	plugged int
}

// NewPhone starts both hosts. The phone has no modem yet.
func (w *World) NewPhone(config core.Config) *Phone {
	own := config
	own.Links.Restricted = true
	p := &Phone{Host: w.NewHost("198.51.100.255:1000", own), Server: w.NewHost("203.0.113.1:2000", config)}
	p.Carrier = func(now time.Duration, packet *Packet) []time.Duration {
		if m := p.live(packet.From.Addr()); m != nil {
			return Over(m.Forward)(now, packet)
		}
		return nil
	}
	p.Server.Carrier = func(now time.Duration, packet *Packet) []time.Duration {
		if m := p.live(packet.To.Addr()); m != nil {
			return Over(m.Back)(now, packet)
		}
		return nil
	}
	return p
}

func (p *Phone) live(addr netip.Addr) *Modem {
	for _, m := range p.Modems {
		if m.Addr == addr && !m.Dead {
			return m
		}
	}
	return nil
}

// Plug adds a modem with a new address. The first gives the phone its Addr.
func (p *Phone) Plug(over *Bottleneck, rank bond.Rank) *Modem {
	p.plugged++
	m := &Modem{Bottleneck: over, Link: bond.Link{
		Addr: netip.AddrFrom4([4]byte{198, 51, 100, byte(p.plugged)}), Rank: rank, Name: fmt.Sprint("modem", p.plugged),
	}}
	if p.plugged == 1 {
		p.Move(netip.AddrPortFrom(m.Addr, p.Addr.Port()).String())
	}
	p.AddAddress(m.Addr)
	p.Modems = append(p.Modems, m)
	p.tellCore()
	return m
}

// Unplug removes one, and the system says so.
func (p *Phone) Unplug(m *Modem) {
	p.Modems = slices.DeleteFunc(p.Modems, func(other *Modem) bool { return other == m })
	p.tellCore()
}

func (p *Phone) tellCore() {
	var up []bond.Link
	for _, m := range p.Modems {
		up = append(up, m.Link)
	}
	slices.SortStableFunc(up, func(a, b bond.Link) int { return int(a.Rank) - int(b.Rank) })
	p.Core.SetLinks(p.Clock(), up)
	p.Touch()
}

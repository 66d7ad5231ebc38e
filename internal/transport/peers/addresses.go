package peers

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"github.com/vrp/vrp/frame"
)

// maxFormer is how many former addresses a peer keeps.
const maxFormer = 8

type formerAddress struct {
	addr   netip.AddrPort
	usedAt time.Duration
}

// An addressBook finds peers by their addresses.
//
// An address that a peer has left keeps leading to it for a program that still sends there. It lapses
// when that stops for life, or when another peer turns up there.
type addressBook struct {
	present, former map[netip.AddrPort]*Peer
	identified      map[frame.Identity]*Peer // the last to be validated, if several have one identity
	life            time.Duration
}

func newAddressBook(life time.Duration) addressBook {
	return addressBook{
		present: map[netip.AddrPort]*Peer{}, former: map[netip.AddrPort]*Peer{},
		identified: map[frame.Identity]*Peer{}, life: life,
	}
}

// at returns the peer that is at addr now, and makes one if need be.
func (b *addressBook) at(addr netip.AddrPort) *Peer {
	p := b.present[addr]
	if p == nil {
		p = &Peer{addr: addr}
		b.present[addr] = p
	}
	return p
}

// find returns the peer that the application means by addr, or nil.
func (b *addressBook) find(now time.Duration, addr netip.AddrPort) *Peer {
	holder := b.present[addr]
	p := b.former[addr]
	// A newcomer that has been validated must get its answers. A mere Hello, which anyone can forge, is not enough.
	if p == nil || holder != nil && holder.current != nil && holder.current.State().Validated() {
		return holder
	}
	if now-p.former[p.formerIndex(addr)].usedAt < b.life || p.current != nil && p.current.Sender().HasFrameTo(addr) {
		return p
	}
	b.lapse(addr)
	return holder
}

func (p *Peer) formerIndex(addr netip.AddrPort) int {
	return slices.IndexFunc(p.former, func(f formerAddress) bool { return f.addr == addr })
}

// use renews addr, if it is a former address.
func (b *addressBook) use(now time.Duration, addr netip.AddrPort) {
	if len(b.former) == 0 { // as a rule
		return
	}
	if p := b.former[addr]; p != nil {
		p.former[p.formerIndex(addr)].usedAt = now
	}
}

// lapse ends addr's use as a former address.
func (b *addressBook) lapse(addr netip.AddrPort) {
	if p := b.former[addr]; p != nil {
		i := p.formerIndex(addr)
		p.former = slices.Delete(p.former, i, i+1)
		delete(b.former, addr)
	}
}

func (b *addressBook) lapseAll(p *Peer) {
	for _, f := range p.former {
		delete(b.former, f.addr)
	}
	p.former = nil
}

// move files p under addr, which must be vacant.
func (b *addressBook) move(now time.Duration, p *Peer, addr netip.AddrPort) {
	b.lapse(addr)
	if !p.displaced {
		delete(b.present, p.addr)
		b.addFormer(now, p, p.addr)
	}
	p.addr, p.displaced, b.present[addr] = addr, false, p
}

func (b *addressBook) addFormer(now time.Duration, p *Peer, addr netip.AddrPort) {
	b.lapse(addr)
	if len(p.former) == maxFormer { // the first stays: it is the one that the application has known longest
		b.lapse(slices.MinFunc(p.former[1:], func(f, g formerAddress) int { return cmp.Compare(f.usedAt, g.usedAt) }).addr)
	}
	p.former, b.former[addr] = append(p.former, formerAddress{addr, now}), p
}

// identify records the identity that a peer has just proved, if it has one.
func (b *addressBook) identify(p *Peer, id frame.Identity) {
	if !id.IsZero() {
		p.identity, b.identified[id] = id, p
	}
}

// displace takes its address from p.
func (b *addressBook) displace(p *Peer) {
	p.displaced = true
	delete(b.present, p.addr)
}

// regain gives a displaced peer its address back, unless another is there.
func (b *addressBook) regain(p *Peer) {
	if p.displaced && b.present[p.addr] == nil {
		p.displaced, b.present[p.addr] = false, p
	}
}

func (b *addressBook) remove(p *Peer) {
	b.lapseAll(p)
	if b.identified[p.identity] == p {
		delete(b.identified, p.identity)
	}
	if !p.displaced {
		delete(b.present, p.addr)
	}
}

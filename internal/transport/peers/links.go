package peers

import (
	"errors"
	"net/netip"
	"slices"
	"time"

	"github.com/vrp/vrp/internal/transport/bond"
)

// Errors of AddAddress.
var (
	ErrNoRoom           = errors.New("no room for another peer")
	ErrTooManyAddresses = errors.New("too many addresses")
)

// SetLinks has every session follow the links that are up now.
func (t *Table) SetLinks(now time.Duration, up []bond.Link) {
	t.shared.Links.Up = up
	for _, e := range t.index.matching(func(*Entry) bool { return true }) {
		e.followLinks(now)
	}
}

// AddAddress has paths opened to a further address of the peer at addr, for as long as that peer is remembered.
func (t *Table) AddAddress(now time.Duration, addr, further netip.AddrPort) error {
	current := t.sessionTo(now, addr)
	if current == nil {
		return ErrNoRoom
	}
	p := current.peer
	switch {
	case slices.Contains(p.further, further):
		return nil
	case len(p.further) == bond.MaxAddresses:
		return ErrTooManyAddresses
	}
	p.further = append(p.further, further)
	for e := range p.entries.All() {
		e.followLinks(now)
	}
	t.KeepAlive(now, addr)
	return nil
}

// followLinks makes e's paths match the endpoint's links, and its peer's addresses.
func (e *Entry) followLinks(now time.Duration) {
	if e.State().Validated() {
		e.Paths().Follow(now, e.peer.further)
		e.task.Wake()
	}
}

func (t *Table) reportPaths(now time.Duration, e *Entry) {
	for path, changed := e.Paths().TakeChange(now); changed; path, changed = e.Paths().TakeChange(now) {
		t.config.Report(Event{Kind: PathChanged, Peer: e.addr(), Identity: e.Identity(), Path: new(path)})
	}
}

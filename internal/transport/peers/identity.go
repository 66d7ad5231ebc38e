package peers

import (
	"net/netip"
	"slices"
	"time"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/internal/transport/handshake"
	"github.com/vrp/vrp/internal/transport/send"
)

// sessionFor returns the session for a frame that names an identity, or why there can be none.
// The address is only a hint: the identity is looked for there first, and called there if it is nowhere.
func (t *Table) sessionFor(now time.Duration, addr netip.AddrPort, id frame.Identity) (*Entry, send.Failure) {
	for _, p := range []*Peer{t.addresses.find(now, addr), t.addresses.identified[id]} {
		if p != nil && p.identity == id && p.current != nil {
			return p.current, send.Failure{}
		}
	}
	e := t.sessionTo(now, addr)
	if e == nil {
		return nil, t.noRoom()
	}
	switch _, since := e.Doubt(); {
	case !e.State().Validated(): // it will check its frames once it knows who has answered
		return e, send.Failure{}
	case e.present() && now-since >= handshake.ForgeryGrace:
		e.Contest(now) // if it has gone, the address can be called afresh
	}
	return nil, send.Failure{Cause: send.CauseOtherIdentity, Identity: e.Identity()}
}

// Drop says goodbye to the peer at an address, and fails its frames.
func (t *Table) Drop(now time.Duration, addr netip.AddrPort) {
	if p := t.addresses.find(now, addr); p != nil {
		t.drop(now, slices.Collect(p.entries.All()))
	}
}

// Revoke does that for every session with an identity, those that have only claimed it too.
func (t *Table) Revoke(now time.Duration, id frame.Identity) {
	if !id.IsZero() {
		t.drop(now, t.index.matching(func(e *Entry) bool { return e.Identity() == id }))
	}
}

func (t *Table) drop(now time.Duration, entries []*Entry) {
	for _, e := range entries { // all first, so that none takes over from another
		e.Close(now, send.CauseDropped)
	}
	for _, e := range entries {
		t.react(now, e)
	}
}

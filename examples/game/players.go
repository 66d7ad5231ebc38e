package main

import (
	"context"
	"errors"
	"net/netip"

	"github.com/vrp/vrp"
)

// A player is the run of a member's program that is in the game.
type player struct {
	session      vrp.Session
	address      netip.AddrPort
	stopWatching func()
}

// seat takes the sender of a move into the game, or notes where it is now. It is called with s.mu held, as is unseat.
func (s *server) seat(move *vrp.Message) {
	p, seated := s.players[move.Identity]
	if p.session != move.Session {
		name := s.members.names[move.Identity]
		if seated { // it is back before its last run was missed
			p.stopWatching()
			s.out.Printf("%s restarted", name)
		}
		p.session = move.Session
		p.stopWatching, _ = s.endpoint.Watch(move.Session, 0) // only a bad argument fails
		s.out.Printf("%s joined from %v", name, move.From)
	}
	p.address = move.From
	s.players[move.Identity] = p
}

// unseat takes the end of a watch, which comes after the player's last move.
func (s *server) unseat(end *vrp.Message) {
	if s.players[end.Identity].session != end.Session {
		return
	}
	delete(s.players, end.Identity)
	if name := s.members.names[end.Identity]; errors.Is(end.End, vrp.ErrPeerRestarted) {
		s.out.Printf("%s restarted", name)
	} else {
		s.out.Printf("%s left: %v", name, end.End)
	}
}

// addresses is called with s.mu held.
func (s *server) addresses() (all []netip.AddrPort) {
	for _, p := range s.players {
		all = append(all, p.address)
	}
	return all
}

// logRefusals needs events, since a caller that is refused sends no frame.
func (s *server) logRefusals(ctx context.Context) {
	for event := range s.endpoint.Events(ctx, netip.AddrPort{}) {
		if event.State == vrp.PeerRefused {
			s.out.Printf("refused a caller at %v that claimed to be %q", event.Peer, s.members.names[event.Identity])
		}
	}
}

package main

import (
	"context"
	"net/netip"

	"github.com/vrp/vrp"
)

// followPlayers keeps the list of players, and says who comes and goes.
func (s *server) followPlayers(ctx context.Context) {
	events := s.endpoint.Events(ctx, netip.AddrPort{})
	s.recount() // some may have connected before there was anyone to tell
	for event := range events {
		if event.Missed > 0 {
			s.recount()
		}
		name := s.members.names[event.Identity]
		switch event.State {
		case vrp.PeerConnected, vrp.PeerMoved:
			s.seat(event.Identity, event.Peer)
			s.out.Printf("%s joined from %v", name, event.Peer)
		case vrp.PeerRestarted:
			s.out.Printf("%s restarted", name)
		case vrp.PeerClosed, vrp.PeerSilent:
			if s.unseat(event.Identity, event.Peer) {
				s.out.Printf("%s left: %v", name, event.Err)
			}
		case vrp.PeerRefused:
			s.out.Printf("refused a caller at %v that claimed to be %q", event.Peer, name)
		}
	}
}

func (s *server) seat(id vrp.Identity, address netip.AddrPort) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.players[id] = address
}

// unseat removes a player if it is still at that address. One that restarts on another port is back
// before its old address falls silent.
func (s *server) unseat(id vrp.Identity, address netip.AddrPort) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.players[id] != address {
		return false
	}
	delete(s.players, id)
	return true
}

// recount asks the endpoint who is there, when the events do not tell the whole story.
func (s *server) recount() {
	players := map[vrp.Identity]netip.AddrPort{}
	latest := map[vrp.Identity]vrp.PeerStats{}
	for _, address := range s.endpoint.Peers() {
		peer, _ := s.endpoint.PeerStats(address)
		if peer.State == vrp.PeerConnected && peer.LastHeard.After(latest[peer.Identity].LastHeard) {
			players[peer.Identity], latest[peer.Identity] = address, peer
		}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.players = players
}

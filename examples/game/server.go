package main

import (
	"context"
	"errors"
	"log"
	"sync"
	"time"

	"github.com/vrp/vrp"
)

// updateLifetime stops updates from piling up for a player that takes none.
const updateLifetime = 4 * tick

type server struct {
	endpoint *vrp.Endpoint
	members  *members
	out      *log.Logger

	mu      sync.Mutex
	players map[vrp.Identity]player
	board   board
}

func newServer(listen listenFunc, address string, o options, out *log.Logger) (*server, error) {
	s := &server{members: newMembers(o.bots), out: out, players: map[vrp.Identity]player{}}
	conn, err := listen(address)
	if err != nil {
		return nil, err
	}
	s.endpoint, err = vrp.NewEndpoint(conn, &vrp.Config{
		PrivateKey:  demoKey(serverName),
		Trust:       s.members.trusts,
		PeerTimeout: o.peerTimeout(),
		DisableSpin: true, // no move is in such a hurry as to be worth a core
	})
	if err != nil {
		return nil, errors.Join(err, conn.Close())
	}
	return s, nil
}

// run serves until ctx ends, and then closes the endpoint.
func (s *server) run(ctx context.Context) error {
	var group sync.WaitGroup
	defer group.Wait()
	defer s.endpoint.Close()
	group.Go(func() { s.logRefusals(ctx) })
	group.Go(func() { s.takeMoves(ctx) })
	err := s.sendUpdates(ctx)
	s.out.Printf("The server gave up on %d updates before they left.", s.endpoint.Stats().FramesFailed)
	return err
}

// sendUpdates sends the board to every player at every tick. A time.Ticker would skip ticks when the
// server falls behind, and the bots would count as lost what is really late.
func (s *server) sendUpdates(ctx context.Context) error {
	for due := nextTick(time.Now()); sleepUntil(ctx, due); due = due.Add(tick) {
		s.mu.Lock()
		players, update := s.addresses(), s.board.update(due)
		s.mu.Unlock()
		// Once, because the next update would be there before a repair.
		_, err := s.endpoint.Broadcast(players, vrp.Frame{Data: update, Once: true, Lifetime: updateLifetime})
		if err != nil {
			return err
		}
	}
	return nil
}

func (s *server) takeMoves(ctx context.Context) {
	for move, err := range s.endpoint.Messages(ctx) {
		if err != nil {
			return
		}
		s.mu.Lock()
		if move.End != nil {
			s.unseat(move)
			s.mu.Unlock()
			continue
		}
		s.seat(move)
		legal := s.board.paint(move.Data)
		s.mu.Unlock()
		if !legal {
			s.out.Printf("%s cheated, and is revoked", s.members.names[move.Identity])
			s.members.ban(move.Identity) // first, or it could call again in between
			s.endpoint.Revoke(move.Identity)
		}
		move.Release()
	}
}

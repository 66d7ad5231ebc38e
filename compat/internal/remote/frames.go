package remote

import (
	"context"
	"fmt"
	"net/netip"
	"sync"

	"github.com/vrp/vrp"
)

// A service is the far end of a Peer, whose methods say what its own do.
type service struct {
	endpoint *vrp.Endpoint
	inboxes  map[uint16]inbox
	kept     chan Kept

	mu     sync.Mutex
	posted []*vrp.Pending // by Ticket
}

type inbox interface {
	Receive(context.Context) (*vrp.Message, error)
}

func (s *service) Listen(settings Settings, result *Result[netip.AddrPort]) error {
	endpoint, err := vrp.Listen(fmt.Sprintf("127.0.0.1:%d", settings.Port), &vrp.Config{
		Key: settings.Key, MaxFrameSize: settings.MaxFrameSize, PeerMemory: settings.PeerMemory,
	})
	if err != nil {
		return err
	}
	s.endpoint, s.inboxes, s.kept = endpoint, map[uint16]inbox{0: endpoint}, make(chan Kept)
	for _, number := range settings.Channels {
		channel, err := endpoint.OpenChannel(number)
		if err != nil {
			return err
		}
		s.inboxes[number] = channel
	}
	return result.set(endpoint.Addr(), nil)
}

func (s *service) Post(f Addressed[vrp.Frame], result *Result[Ticket]) error {
	pending, err := s.endpoint.Post(context.Background(), f.To, f.What)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.posted = append(s.posted, pending)
	return result.set(Ticket(len(s.posted)-1), err)
}

func (s *service) pending(ticket Ticket) *vrp.Pending {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.posted[ticket]
}

func (s *service) Wait(ticket Ticket, result *Result[vrp.Receipt]) error {
	return result.set(s.pending(ticket).Wait(context.Background()))
}

func (s *service) Cancel(ticket Ticket, _ *Result[None]) error {
	s.pending(ticket).Cancel()
	return nil
}

func (s *service) Receive(channel uint16, result *Result[*vrp.Message]) error {
	from, open := s.inboxes[channel]
	if !open {
		return fmt.Errorf("channel %d is not among Settings.Channels", channel)
	}
	return result.set(from.Receive(context.Background()))
}

func (s *service) Stats(_ None, result *Result[vrp.Stats]) error {
	return result.set(s.endpoint.Stats(), nil)
}

func (s *service) Close(None, *Result[None]) error { return s.endpoint.Close() }

package bulk

import (
	"context"
	"fmt"
	"net/netip"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/bulk/internal/conn"
	"github.com/vrp/vrp/bulk/internal/protocol"
)

// maxRefusals limits those on their way at once. Only clients that take no answers make them pile up.
const maxRefusals = 4096

var errClosing = &protocol.Fault{Code: protocol.CodeNoServer, Text: "the server is shutting down"}

// listen admits requests until the channel has been shut down and emptied, so that none goes unanswered.
func (s *Server) listen(endpoint *vrp.Endpoint, channel *vrp.Channel) {
	for {
		m, err := channel.Receive(context.Background())
		if err != nil {
			s.stop(err)
			return
		}
		if request, ok := conn.ParseRequest(endpoint, m); !ok {
			m.Release()
		} else if why := s.admit(request, m.From); why != nil {
			select {
			case s.refusals <- struct{}{}:
				go func() {
					request.Refuse(why)
					<-s.refusals
				}()
			default:
				endpoint.Drop(m.From) // which tells it too
				m.Release()
			}
		}
	}
}

// admit starts a transfer, or returns why not.
func (s *Server) admit(request conn.Request, client netip.AddrPort) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case s.closing:
		return errClosing
	case len(s.conns) >= s.config.MaxTransfers:
		return fmt.Errorf("%w: the server runs at most %d", ErrBusy, s.config.MaxTransfers)
	}
	c, err := request.Accept(s.window)
	if err != nil {
		return err
	}
	s.conns[c] = true
	s.running.Add(1)
	s.workers.Go(func() {
		s.answer(newAccount(c, client, &s.observing))
		s.forget(c)
	})
	return nil
}

// window shares the memory of one transfer among all.
func (s *Server) window() int {
	return max(conn.LeastWindow, conn.FullWindow/int(max(1, s.running.Load())))
}

func (s *Server) forget(c *conn.Conn) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.conns, c)
	s.running.Add(-1)
	s.stopIfDrained()
}

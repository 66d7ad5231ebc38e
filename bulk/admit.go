package bulk

import (
	"context"
	"fmt"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/internal/layer"
)

// maxRefusals limits those on their way at once. A client that gets none asks again.
const maxRefusals = 64

var (
	errClosing = &fault{codeNoServer, "the server is shutting down"}
	errUnknown = &fault{codeInterrupted, "it does not know this transfer: it has restarted, or the addresses are of different servers"}
)

// sort hands a frame to its transfer. It never waits, so a slow transfer holds up no other.
func (s *Server) sort(endpoint *vrp.Endpoint, m *vrp.Message) {
	h, ok := parseHeader(m.Data)
	if !ok || h.replyTo < layer.FirstFreeChannel {
		m.Release()
		return
	}
	from, key := address{endpoint, m.From, h.replyTo, layer.FileChannel}, linkKey{m.Identity, h.id}
	s.mu.Lock()
	defer s.mu.Unlock()
	switch l := s.links[key]; {
	case l != nil:
		l.addRoute(from)
		l.accept(h, m)
		return
	case h.kind == frameAbort || s.ended.Has(key):
	case !h.hasRecords() || h.number != 0:
		s.refuse(from, key, errUnknown)
	case s.closing:
		s.refuse(from, key, errClosing)
	case len(s.links) >= s.config.MaxTransfers:
		s.refuse(from, key, fmt.Errorf("%w: the server runs at most %d", ErrBusy, s.config.MaxTransfers))
	default:
		l = newLink(context.Background(), h.id, s.window)
		l.identity, l.allowed = m.Identity, leastWindow // every link starts by granting that much
		s.links[key] = l
		s.running.Add(1)
		l.addRoute(from)
		l.accept(h, m)
		s.workers.Go(func() {
			s.answer(newTransfer(l, from.peer, &s.observing))
			s.forget(key)
		})
		return
	}
	m.Release()
}

// window shares the memory of one transfer among all.
func (s *Server) window() int { return max(leastWindow, fullWindow/int(max(1, s.running.Load()))) }

func (s *Server) forget(key linkKey) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.links, key)
	s.running.Add(-1)
	s.ended.Add(key)
	s.stopIfDrained()
}

func (s *Server) refuse(client address, key linkKey, why error) {
	select {
	case s.refusals <- struct{}{}:
	default:
		return
	}
	s.workers.Go(func() {
		ctx, cancel := context.WithTimeout(context.Background(), farewell)
		defer cancel()
		_ = client.send(ctx, key.identity, abortFrame(key.id, layer.FileChannel, why), vrp.PriorityHigh)
		<-s.refusals
	})
}

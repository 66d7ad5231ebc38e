package bulk

import (
	"fmt"
	"os"

	"github.com/vrp/vrp/bulk/internal/protocol"
	"github.com/vrp/vrp/bulk/internal/source"
	"github.com/vrp/vrp/bulk/internal/transfer"
)

// answer runs one of a server's transfers to its end.
func (s *Server) answer(a *account) {
	t := transfer.New(a.conn, a)
	request, err := t.In.NextRequest()
	switch {
	case err != nil:
	case request.Op == protocol.OpPush && !s.config.hasInbox():
		err = &protocol.Fault{Code: protocol.CodeDenied, Text: "this server takes no files"}
	case request.Op != protocol.OpPush && !s.config.shares():
		err = &protocol.Fault{Code: protocol.CodeDenied, Text: "this server shares no files"}
	case len(s.config.Sources) > 0 && request.Op != protocol.OpPush && (request.Op == protocol.OpList || request.Name != "."):
		err = &protocol.Fault{Code: protocol.CodeDenied, Text: `this server's files can only be pulled together, as "."`}
	case request.Op == protocol.OpList:
		err = s.share(request.Name, t.SendList)
	default:
		a.observe(s.config.Observer)
		s.runJob(t, a, &request)
		return
	}
	_, _ = a.end(err)
}

func (s *Server) runJob(t *transfer.Transfer, a *account, request *protocol.Record) {
	job := request.Job
	if request.Op == protocol.OpPull || s.config.Inbox.Writer != nil { // no later try can take over from these
		job = protocol.Tag(t.Conn.ID())
	}
	if err := s.jobs.enter(job, t.Conn.Identity()); err != nil {
		_, _ = a.end(err)
		return
	}
	err := s.jobs.claim(job, t.Conn)
	claimed := err == nil
	if claimed {
		err = s.move(t, request)
		s.jobs.release(job, t.Conn)
	}
	_, err = a.end(err)
	s.jobs.leave(claimed, err)
}

func (s *Server) move(t *transfer.Transfer, request *protocol.Record) error {
	switch {
	case request.Op == protocol.OpPush:
		only := newNameSet(s.config.Only)
		sink, err := s.config.Inbox.open(t.Conn.Context(), request, only)
		if err != nil {
			return fmt.Errorf("cannot open the inbox: %w", protocol.WithoutPath(err))
		}
		return t.Receive(sink, only.covers, s.config.Inbox.Links)
	case len(s.config.Sources) > 0:
		tops, err := examine(s.config.Sources)
		if err != nil {
			return err
		}
		return send(t, request, tops...)
	}
	return s.share(request.Name, func(top source.Origin) error { return send(t, request, top) })
}

func (s *Server) share(name string, use func(source.Origin) error) error {
	root, err := os.OpenRoot(s.config.Share)
	if err != nil {
		return fmt.Errorf("cannot open the share: %w", protocol.WithoutPath(err))
	}
	defer root.Close()
	top, err := source.Shared(root, name)
	if err != nil {
		return err
	}
	return use(top)
}

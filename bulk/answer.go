package bulk

import (
	"fmt"
	"os"
)

// answer runs one of a server's transfers to its end.
func (s *Server) answer(t *transfer) {
	request, err := t.in.next()
	switch {
	case err != nil:
	case request.kind != kindRequest || request.op < opPush || request.op > opList:
		err = violation("the request is of no known kind")
	case request.op == opPush && !s.config.hasInbox():
		err = &fault{codeDenied, "this server takes no files"}
	case request.op != opPush && s.config.Share == "":
		err = &fault{codeDenied, "this server shares no files"}
	case request.op == opList:
		err = s.share(request.name, func(top origin) error { return sendList(t, top) })
	default:
		t.observe(s.config.Observer)
		s.runJob(t, request)
		return
	}
	_, _ = t.end(err)
}

func (s *Server) runJob(t *transfer, request record) {
	job := request.job
	if request.op == opPull || s.config.Inbox.Writer != nil { // no later try can take over from these
		job = tag(t.link.id)
	}
	if err := s.jobs.enter(job, t.link.peerIdentity()); err != nil {
		_, _ = t.end(err)
		return
	}
	err := s.jobs.claim(job, t.link)
	claimed := err == nil
	if claimed {
		err = s.move(t, request)
		s.jobs.release(job)
	}
	_, err = t.end(err)
	s.jobs.leave(claimed, err)
}

func (s *Server) move(t *transfer, request record) error {
	if request.op == opPull {
		return s.share(request.name, func(top origin) error { return send(t, []origin{top}, request.maxRate) })
	}
	sink, err := s.config.Inbox.open(t.link.ctx, request.job)
	if err != nil {
		return fmt.Errorf("cannot open the inbox: %w", withoutPath(err))
	}
	return receive(t, sink, ".")
}

func (s *Server) share(name string, use func(origin) error) error {
	root, err := os.OpenRoot(s.config.Share)
	if err != nil {
		return fmt.Errorf("cannot open the share: %w", withoutPath(err))
	}
	defer root.Close()
	top, err := sharedOrigin(root, name)
	if err != nil {
		return err
	}
	return use(top)
}

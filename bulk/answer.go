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
	case request.op != opPush && !s.config.shares():
		err = &fault{codeDenied, "this server shares no files"}
	case len(s.config.Sources) > 0 && request.op != opPush && (request.op == opList || request.name != "."):
		err = &fault{codeDenied, `this server's files can only be pulled together, as "."`}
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
		s.jobs.release(job, t.link)
	}
	_, err = t.end(err)
	s.jobs.leave(claimed, err)
}

func (s *Server) move(t *transfer, request record) error {
	terms, err := termsOf(request)
	switch {
	case err != nil:
		return err
	case request.op == opPush:
		terms.only = newNameSet(s.config.Only)
		sink, err := s.config.Inbox.open(t.link, terms)
		if err != nil {
			return fmt.Errorf("cannot open the inbox: %w", withoutPath(err))
		}
		return receive(t, sink, terms, s.config.Inbox.Links)
	case len(s.config.Sources) > 0:
		tops, err := origins(s.config.Sources)
		if err != nil {
			return err
		}
		return send(t, tops, terms)
	}
	return s.share(request.name, func(top origin) error { return send(t, []origin{top}, terms) })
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

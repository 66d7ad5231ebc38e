package tunnel

import (
	"context"
	"errors"
	"slices"

	"github.com/vrp/vrp/cmd/vrp/internal/forward"
)

var errAllRefused = errors.New("every forwarding was refused, so there is nothing to do")

// checkTargets asks which local forwardings the far side allows. That calls no target.
func (c *client) checkTargets(link link) {
	if c.settings.Local == nil {
		return
	}
	l, err := link.dialer(c.Patience)(link.inUse, checkService)
	if err != nil {
		return
	}
	_, done := l.within(link.inUse)
	defer done()
	for _, f := range c.settings.Local {
		_ = send(l, exitRequest{Target: f.Target}) // reading the reply meets any failure again
		if _, err := receiveReply(l); isRefusal(err) {
			c.notef("Cannot reach %s through the tunnel: %v", targetsOf(f), err)
			c.noteRefusal(f, err)
		}
	}
}

func targetsOf(f forward.Forwarding) string {
	if f.IsSOCKS() {
		return "anything by SOCKS"
	}
	return f.Target.String()
}

// noteRefusal ends a client that can forward nothing, so that a service manager does not take it for healthy.
func (c *client) noteRefusal(f forward.Forwarding, err error) {
	if r, ok := errors.AsType[*refusal](err); !ok || !r.Final || c.settings.Stdio != nil {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.refused = append(c.refused, f)
	mayWork := func(f forward.Forwarding) bool {
		return !slices.Contains(c.refused, f) && !slices.Contains(c.forbidden, f)
	}
	if !slices.ContainsFunc(c.settings.Local, mayWork) && !slices.ContainsFunc(c.settings.Remote, mayWork) {
		c.end(errAllRefused)
	}
}

// answerChecks is the far side of checkTargets.
func (s *Server) answerChecks(ctx context.Context, l line) {
	wanted, done := l.within(ctx)
	defer done()
	for r, err := receive[exitRequest](l); err == nil; r, err = receive[exitRequest](l) {
		var answer reply
		if !s.allows(wanted, r.Target) {
			answer.Refusal = refusalOf(forward.ErrNotAllowed)
		}
		_ = send(l, answer) // reading meets any failure again
	}
}

// allows takes the zero address for those that SOCKS may name.
func (s *Server) allows(ctx context.Context, target forward.Address) bool {
	if s.policy.All || target == (forward.Address{}) {
		return s.policy.All || s.policy.Reach != nil
	}
	_, err := s.policy.ToReach(ctx, target)
	return !errors.Is(err, forward.ErrNotAllowed)
}

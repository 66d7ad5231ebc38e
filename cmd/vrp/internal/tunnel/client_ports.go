package tunnel

import (
	"cmp"
	"context"
	"fmt"
	"io"

	"github.com/vrp/vrp/cmd/vrp/internal/forward"
)

// openLocal returns how many ports have opened at once. The others are tried until they do.
func (c *client) openLocal(ctx context.Context) (opened int) {
	own := forward.Policy{All: true}
	for _, f := range c.settings.Local {
		dial := c.dial
		if f.Listen.UDP {
			dial = c.dialForPort
		}
		run := func(p *port) { entry{c.node, f, p, dial}.run(ctx, ctx) }
		report := func(err error) { c.notef("Cannot listen on %v: %v", f.Listen, refusalOf(err)) }
		p, err := c.bind(ctx, own, f.Listen)
		if err == nil {
			opened++
			c.announce(p.bound, f, false)
			c.workers.Go(func() { run(p) })
			continue
		}
		report(err)
		if refusalOf(err).Final {
			c.forbidden = append(c.forbidden, f)
		}
		c.workers.Go(func() {
			if p := c.bindWhenFree(ctx, own, f.Listen, streak{refusalOf(err).Error()}, report); p != nil {
				c.announce(p.bound, f, false)
				run(p)
			}
		})
	}
	return opened
}

func (c *client) announce(bound forward.Address, f forward.Forwarding, far bool) {
	c.noticing.Lock()
	defer c.noticing.Unlock()
	c.settings.Listening(printable(bound.String()), printable(f.Purpose()), far)
}

// keepRemote asks for a port again whenever the far side has let go of it.
func (c *client) keepRemote(ctx context.Context, f forward.Forwarding) {
	request := portRequest{Forwarding: f}
	for more := true; more; more = pause(ctx, leastRecall) {
		l, err := c.dialForPort(ctx, portService)
		if err != nil {
			continue
		}
		held, done := l.within(ctx)
		for err = send(l, request); err == nil || isRefusal(err); {
			var r reply
			r, err = receiveReply(l)
			if err == nil {
				request.Before = r.Bound.Port
				c.announce(r.Bound, f, true)
			} else if isRefusal(err) {
				c.notef("Cannot listen on %v of %s: %v", f.Listen, c.settings.Name, err)
				c.noteRefusal(f, err)
			}
		}
		pause(held, drainTime) // the far side must hear that this line has ended, before another asks for its port
		done()
	}
}

// Stdio is a connection to a target whose program is at our standard input and output.
type Stdio struct {
	Target forward.Address
	In     io.Reader
	// Out is closed at the end of what the target sends, if it can be.
	Out io.Writer
}

func (c *client) forwardStdio(ctx context.Context) error {
	s := c.settings.Stdio
	l, err := c.dial(ctx, exitService) // with no limit, since ssh may be asking for a password
	if err != nil {
		return err
	}
	wanted, done := l.within(ctx)
	defer done()
	_ = send(l, exitRequest{Target: s.Target}) // reading the reply meets any failure again
	program := newStdio(s.In, s.Out)
	err = splice(ctx, program, l, &afterReply{from: l, refused: func(error) {}})
	select {
	case flushErr := <-program.flushed:
		err = cmp.Or(flushErr, err)
	case <-ctx.Done():
	}
	switch {
	case isRefusal(err):
		return fmt.Errorf("cannot reach %s through the tunnel: %w", printable(s.Target.String()), err)
	case err != nil:
		return fmt.Errorf("%s: %w", printable(s.Target.String()), err)
	}
	<-wanted.Done() // the far side closes once the target has taken everything, and must not be stopped before
	return ctx.Err()
}

// Package remote starts vrp on another host through ssh, and gives the two sides endpoints that reach each
// other: over UDP where that works, and otherwise inside the ssh connection. It keeps channel 0 for itself.
package remote

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/cmd/vrp/internal/emit"
	"github.com/vrp/vrp/wire"
)

// ErrLost means that a Conn is of no more use, and that another may be.
var ErrLost = errors.New("the ssh connection was lost")

// maxReplies leaves room for those that nobody waits for any more.
const maxReplies = 16

// Options say how to reach the far side.
type Options struct {
	// SSH is the program and its first arguments, and RemoteVRP the far shell's word for vrp.
	SSH       []string
	RemoteVRP string
	// Command is the one whose --server flag calls [Serve].
	Command string
	// Lasting says that its service is. A [Keeper] needs that.
	Lasting bool
	// Here is run in this process instead, if the host is empty.
	Here func(ctx context.Context, in io.Reader, out io.Writer) error

	Ports   Ports
	SSHOnly bool
	// Endpoint configures the near one for UDP, but for its key.
	Endpoint vrp.Config

	Notice func(text string)
	Stderr io.Writer // for ssh's own words
}

// A Conn is the near side of one run of ssh. Its methods are for one goroutine at a time.
type Conn struct {
	*side
	host    Host
	options Options
	shell   *shell
	ready   ready
	replies chan reply
	// udpRests is set from leaveUDP until UDP works again, and udpFailures counts how often.
	udpRests    bool
	udpFailures int
}

// Dial starts the far side, and returns what its [Service] answers to the job. Both travel as JSON.
func Dial[Answer, Job any](ctx context.Context, host Host, o Options, job Job) (c *Conn, answer Answer, err error) {
	c = &Conn{host: host, options: o}
	r := request[Job]{Ports: o.Ports, NoOffload: o.Endpoint.DisableOffload, Job: job}
	if host != "" && !o.SSHOnly {
		r.Key = make([]byte, 32)
		_, _ = rand.Read(r.Key) // never fails
	}
	body, err := json.Marshal(r)
	switch {
	case err != nil:
	case host == "":
		c.shell = startHere(o.Here)
	default:
		c.shell, err = startSSH(host, o)
	}
	if err == nil {
		err = c.open(ctx, body, r.Key, vrp.Listen)
	}
	if err != nil {
		return nil, answer, err
	}
	if err := json.Unmarshal(c.ready.Answer, &answer); err != nil {
		c.Close()
		return nil, answer, err
	}
	return c, answer, nil
}

// open stops the shell if it fails.
func (c *Conn) open(ctx context.Context, request, key []byte, listen listener) error {
	conduit := newConduit(c.shell.out, c.shell.in)
	greeted, err := c.greet(ctx, conduit, request)
	if err == nil {
		// The connection outlasts ctx, so that the far side can be told why its work ends.
		c.replies = make(chan reply, maxReplies)
		c.side, err = newSide(context.WithoutCancel(ctx), conduit, c.onMessage)
	}
	if err != nil {
		conduit.close()
		if exit := c.shell.stop(); !greeted && ctx.Err() == nil {
			err = whyNoBanner(c.host, c.options.Command, exit)
		}
		return err
	}
	config := c.options.Endpoint
	config.Key = key
	if c.ready.NoUDP != "" {
		c.options.Notice(fmt.Sprintf("No UDP port is free (%v), so the data goes through ssh", c.farError(c.ready.NoUDP)))
	} else if c.ready.Port != 0 && c.listen(listen, c.options.Ports, config) != nil { // it matters only if the far side has to call
		err = c.listen(listen, Ports{}, config)
	}
	if err != nil {
		c.Close()
	}
	return err
}

func (c *Conn) greet(ctx context.Context, conduit *conduit, request []byte) (greeted bool, err error) {
	defer context.AfterFunc(ctx, func() {
		c.shell.kill()
		_ = c.shell.out.Close()
	})()
	conduit.send(ctx.Done(), encode(kindOpening, opening{wire.Version, request}))
	version, err := conduit.skipToBanner()
	greeted = err == nil
	if greeted && version != wire.Version {
		return true, c.farError(versionError(wire.Version, version).Error())
	} else if greeted {
		c.ready, err = expect[ready](conduit, kindReady)
	}
	switch {
	case ctx.Err() != nil:
		return greeted, ctx.Err()
	case err != nil:
		return greeted, fmt.Errorf("%w: %w", ErrLost, err)
	}
	return true, c.farError(c.ready.Error)
}

// farError makes the far side's words safe to print.
func (c *Conn) farError(text string) error {
	if text == "" {
		return nil
	}
	text = emit.Text(text)
	if c.host == "" {
		return errors.New(text)
	}
	return fmt.Errorf("%s: %s", c.host.Name(), text)
}

func (c *Conn) onMessage(kind messageKind, body []byte) {
	var r reply
	if kind == kindReply && json.Unmarshal(body, &r) == nil {
		select {
		case c.replies <- r:
		default:
		}
	}
}

func (c *Conn) ask(ctx context.Context, kind messageKind) error {
	ctx, cancel := context.WithTimeout(ctx, routeTime)
	defer cancel()
	return c.await(ctx, kind, framed(kind, nil))
}

func (c *Conn) await(ctx context.Context, kind messageKind, question []byte) error {
	for c.conduit.send(ctx.Done(), question); ; {
		select {
		case r := <-c.replies:
			if r.To != kind {
				continue
			}
			return nil
		case <-ctx.Done():
		case <-c.ctx.Done():
		}
		return ErrLost
	}
}

// Finish calls that of the far side's [Lasting] service.
func (c *Conn) Finish(ctx context.Context) error { return c.ask(ctx, kindFinish) }

// IsLost reports whether ssh has ended.
func (c *Conn) IsLost() bool { return c.ctx.Err() != nil }

// Close ends the far side and ssh.
func (c *Conn) Close() {
	c.close()
	c.conduit.close()
	_ = c.shell.stop()
}

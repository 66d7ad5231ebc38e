package copier

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/bulk"
	"github.com/vrp/vrp/cmd/vrp/internal/operand"
	"github.com/vrp/vrp/wire"
)

// callTime is how long the far side calls for each request to.
const callTime = routeTime

// A farSide serves the one job that came through ssh.
type farSide struct {
	*side
	job     job
	landing *landing // nil if it sends
	caller  netip.Addr
}

// Serve is the far side. It returns when its input ends.
func Serve(ctx context.Context, in io.Reader, out io.Writer) error {
	if _, err := fmt.Fprintf(out, banner, wire.Version); err != nil {
		return err
	}
	c := newConduit(in, out)
	defer c.close()
	o, err := expect[opening](c, kindJob)
	if err != nil {
		return err
	} else if near := cmp.Or(o.Version, 1); o.Version != wire.Version {
		// Version 1 does not give its number, and reads nothing until it has seen its own banner.
		_, _ = fmt.Fprintf(out, banner+"%s", near, encode(kindReady, ready{Error: versionError(near, wire.Version).Error()}))
		return nil // the near side tells the user
	}
	var j job
	if err := json.Unmarshal(o.Job, &j); err != nil {
		return err
	}
	type request struct {
		kind messageKind
		body []byte
	}
	f, requests := &farSide{job: j}, make(chan request)
	f.side, err = newSide(ctx, c, func(kind messageKind, body []byte) {
		select {
		case requests <- request{kind, body}:
		case <-c.closed:
		}
	})
	if err != nil {
		return err
	}
	defer f.close()
	idle := time.AfterFunc(j.Idle, f.cancel)
	defer idle.Stop()
	var answer ready
	server, err := f.start(&answer, func(bulk.Progress) { idle.Reset(j.Idle) })
	defer f.landing.close()
	if err == nil {
		defer server.Close()
	} else {
		answer = ready{Error: strings.TrimPrefix(err.Error(), "bulk: ")}
	}
	for c.send(f.ctx.Done(), encode(kindReady, answer)); ; {
		select {
		case r := <-requests:
			f.handle(r.kind, r.body)
		case <-f.ctx.Done():
			return nil
		}
	}
}

func (f *farSide) start(answer *ready, onProgress func(bulk.Progress)) (*bulk.Server, error) {
	config := &bulk.Config{Observer: bulk.Observer{Progress: onProgress}}
	prepare := f.prepareInbox
	if len(f.job.Sources) > 0 {
		prepare = f.prepareShare
	}
	if err := prepare(config, answer); err != nil {
		return nil, err
	}
	if ends := strings.Fields(os.Getenv("SSH_CONNECTION")); len(ends) == 4 { // each an address and a port
		f.caller, _ = netip.ParseAddr(ends[0])
		answer.Address, _ = netip.ParseAddr(ends[2])
	}
	if f.job.Key != nil {
		if err := f.listen(f.job.Ports, vrp.Config{Key: f.job.Key, DisableOffload: f.job.NoOffload}); err != nil {
			answer.NoUDP = strings.TrimPrefix(err.Error(), "vrp: ")
		} else {
			answer.Port, config.ExtraEndpoints = f.overUDP.Addr().Port(), []*vrp.Endpoint{f.overUDP}
		}
	}
	return bulk.NewServer(f.inSSH, config)
}

func (f *farSide) prepareInbox(config *bulk.Config, answer *ready) error {
	if len(f.job.Items) == 0 {
		return errors.New("the job names no files")
	}
	t, resolved, err := inspect(inHome(string(f.job.Destination)), f.job.Target)
	if err != nil {
		return err
	}
	p, err := newPlan(f.job.Items, t)
	if err != nil {
		return err
	}
	f.landing, err = p.land(resolved, Options{Delete: f.job.Delete, DryRun: f.job.DryRun})
	if err == nil {
		answer.Target, config.Inbox, config.Only = t, f.landing.Destination, p.names
	}
	return err
}

func (f *farSide) prepareShare(config *bulk.Config, answer *ready) (err error) {
	if f.job.Target == nil {
		return errors.New("the job names no destination")
	}
	answer.Items, err = examineAll(expand(f.job.Sources))
	if err != nil {
		return err
	}
	p, err := newPlan(answer.Items, *f.job.Target)
	if err != nil {
		return err
	}
	config.Sources = p.sources(f.ctx)
	if i := slices.IndexFunc(config.Sources, operand.IsStream); i >= 0 {
		return pathError(p.items[i].path, errors.New("a pipe can be copied from the near side only"))
	}
	return nil
}

func (f *farSide) handle(kind messageKind, body []byte) {
	var c call
	switch {
	case kind == kindCall && json.Unmarshal(body, &c) == nil && f.overUDP != nil && f.caller.IsValid():
		f.workers.Go(func() {
			ctx, cancel := context.WithTimeout(f.ctx, callTime)
			defer cancel()
			knock(ctx, f.overUDP, netip.AddrPortFrom(f.caller.Unmap(), c.Port))
		})
	case kind == kindFinish && f.landing != nil:
		var answer finish
		if err := f.landing.finish(); err != nil {
			answer.Error = err.Error()
		}
		f.conduit.send(f.ctx.Done(), encode(kindFinish, answer))
	}
}

package copier

import (
	"context"
	"errors"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/bulk"
	"github.com/vrp/vrp/cmd/vrp/internal/operand"
	"github.com/vrp/vrp/cmd/vrp/internal/remote"
)

// A farSide is the service of vrp cp.
type farSide struct {
	ctx     context.Context
	idle    *time.Timer // ends ctx
	config  bulk.Config
	landing *landing // nil if it sends
}

// Serve is the far side. It returns when its input ends.
func Serve(ctx context.Context, in io.Reader, out io.Writer) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	f := &farSide{ctx: ctx, idle: time.AfterFunc(searchTime, cancel)}
	defer f.idle.Stop()
	err := remote.Serve(ctx, in, out, f)
	f.landing.close()
	return err
}

func (f *farSide) Prepare(j job) (answer, error) {
	f.idle.Reset(j.Idle)
	f.config.Observer.Progress = func(bulk.Progress) { f.idle.Reset(j.Idle) }
	if len(j.Sources) > 0 {
		return f.prepareShare(j)
	}
	return f.prepareInbox(j)
}

func (f *farSide) prepareInbox(j job) (a answer, err error) {
	if len(j.Items) == 0 {
		return a, errors.New("the job names no files")
	}
	destination := string(j.Destination)
	if !j.Expanded {
		destination, err = expandDestination(destination)
		if err != nil {
			return a, err
		}
	}
	t, resolved, err := inspect(destination, j.Target)
	if err != nil {
		return a, err
	}
	p, err := newPlan(j.Items, t)
	if err != nil {
		return a, err
	}
	f.landing, err = p.land(resolved, j.Rules)
	if err == nil {
		a.Target, f.config.Inbox, f.config.Only = t, f.landing.Destination, p.names
	}
	return a, err
}

func (f *farSide) prepareShare(j job) (a answer, err error) {
	if j.Target == nil {
		return a, errors.New("the job names no destination")
	}
	paths, err := expandSources(j.Sources)
	if err == nil {
		a.Items, err = examineAll(paths)
	}
	if err != nil {
		return a, err
	}
	p, err := newPlan(a.Items, *j.Target)
	if err != nil {
		return a, err
	}
	f.config.Sources = p.sources(f.ctx, nil)
	if i := slices.IndexFunc(f.config.Sources, operand.IsStream); i >= 0 {
		return a, pathError(p.items[i].path, errors.New("a pipe can be copied from the near side only"))
	}
	return a, nil
}

func (f *farSide) Serve(endpoint *vrp.Endpoint) (io.Closer, error) {
	server, err := bulk.NewServer(endpoint, &f.config)
	if err != nil {
		return nil, errors.New(strings.TrimPrefix(err.Error(), "bulk: "))
	}
	return server, nil
}

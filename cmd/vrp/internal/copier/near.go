package copier

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/bulk"
	"github.com/vrp/vrp/cmd/vrp/internal/operand"
	"github.com/vrp/vrp/cmd/vrp/internal/resume"
)

// Options are the flags of vrp cp.
type Options struct {
	Exclude                  []string
	Checksum, Delete, DryRun bool
	MaxRate                  float64
	RetryFor                 time.Duration
	Ports                    Ports
	// SSH is the program and its first arguments, and RemoteVRP the far shell's word for vrp.
	SSH       []string
	RemoteVRP string
	// Endpoint configures the near one, but for its key.
	Endpoint vrp.Config

	Observer bulk.Observer
	Notice   func(text string)
	Stderr   io.Writer // for ssh's own words
}

// A nearSide is one run of the command, over as many sessions and transfers as it takes.
type nearSide struct {
	Options
	far  Location
	job  job
	pull bool
	// resolved is the destination's path, if that is here.
	resolved string

	session *session // nil between two
	plan    *plan    // nil until the first has begun
	landing *landing
	inSSH   bool // the last transfer went that way
}

// Copy carries out the command.
func Copy(ctx context.Context, sources []Location, destination Location, o Options) error {
	n := &nearSide{Options: o, far: destination, pull: sources[0].Host != ""}
	n.job = job{
		Ports: o.Ports, Idle: min(o.RetryFor, 1<<62) + 2*routeTime, Delete: o.Delete, DryRun: o.DryRun, NoOffload: o.Endpoint.DisableOffload,
	}
	prepare := n.preparePush
	if n.pull {
		n.far, prepare = sources[0], n.preparePull
	}
	if err := prepare(ctx, sources, destination); err != nil {
		return err
	}
	defer func() {
		n.hangUp()
		n.landing.close()
	}()
	// The first session has no deadline, since ssh may be asking for a password. Its failure is the user's to mend.
	if err := n.connect(ctx); err != nil {
		return err
	}
	err := resume.Run(ctx, resume.Policy{For: n.RetryFor, Observer: o.Observer, Notice: o.Notice}, n.try)
	if p := n.plan; err != nil && !o.DryRun && p != nil && p.makesDir() && !p.items[0].Contents {
		o.Notice(fmt.Sprintf("%q now exists. To resume, end the source with a slash, or the next run makes a copy inside it", destination.Path))
	}
	return err
}

func (n *nearSide) preparePull(_ context.Context, sources []Location, destination Location) error {
	for _, source := range sources {
		n.job.Sources = append(n.job.Sources, rawText(source.Path))
	}
	t, resolved, err := inspect(destination.Path, nil)
	n.job.Target, n.resolved = &t, resolved
	return err
}

func (n *nearSide) preparePush(ctx context.Context, sources []Location, destination Location) (err error) {
	n.job.Destination = rawText(destination.Path)
	paths := make([]string, len(sources))
	for i, source := range sources {
		paths[i] = source.Path
	}
	n.job.Items, err = examineAll(paths)
	if err != nil {
		return err
	}
	for _, i := range n.job.Items {
		if operand.IsStream(operand.Source(ctx, i.path, "")) { // what was read of it is gone
			n.RetryFor = 0
		}
	}
	if destination.Host != "" {
		return nil
	}
	t, resolved, err := inspect(inHome(destination.Path), nil)
	if err != nil {
		return err
	}
	p, err := newPlan(n.job.Items, t)
	if err != nil {
		return err
	}
	return p.checkApart(resolved, n.Delete)
}

func (n *nearSide) connect(ctx context.Context) (err error) {
	if n.far.Host != "" {
		n.job.Key = make([]byte, 32)
		_, _ = rand.Read(n.job.Key) // never fails
	}
	n.session, err = startSession(ctx, n.far, n.Options, n.job)
	if err != nil {
		return err
	}
	answer := &n.session.ready
	if !n.pull {
		if n.job.Target == nil {
			n.job.Target = &answer.Target
		}
		n.plan, err = newPlan(n.job.Items, *n.job.Target)
		return err
	}
	if err := checkAsked(answer.Items, n.job.Sources); err != nil {
		return err
	}
	n.plan, err = newPlan(answer.Items, *n.job.Target)
	if err == nil {
		n.landing.close()
		n.landing, err = n.plan.land(n.resolved, n.Options)
	}
	return err
}

func (n *nearSide) hangUp() {
	if n.session != nil {
		n.session.close()
		n.session = nil
	}
}

// try runs one transfer. It looks for a way to the far side until patience ends.
func (n *nearSide) try(ctx, patience context.Context, observer bulk.Observer) (p bulk.Progress, err error) {
	route, err := n.reach(patience)
	if err == nil {
		p, err = n.transfer(ctx, route, observer)
	}
	switch {
	case ctx.Err() != nil || err == nil:
	case errors.Is(err, errSessionLost):
		n.hangUp()
	case errors.Is(err, errSSH):
		err = fmt.Errorf("%w: %w", bulk.ErrInterrupted, err)
	}
	return p, err
}

func (n *nearSide) reach(ctx context.Context) (way, error) {
	if n.session != nil && n.session.ctx.Err() != nil {
		n.hangUp()
	}
	if n.session == nil {
		if err := n.connect(ctx); err != nil {
			return way{}, err
		}
	}
	s := n.session
	route, err := s.route(ctx)
	if err != nil {
		return route, err
	}
	wasInSSH := n.inSSH
	n.inSSH = route.Endpoint == s.inSSH
	switch {
	case !n.inSSH || wasInSSH || n.far.Host == "":
	case s.overUDP == nil:
		n.Notice(fmt.Sprintf("No UDP port is free (%v), so the data goes through ssh", s.farError(s.ready.NoUDP)))
	default:
		n.Notice(fmt.Sprintf("UDP to port %d of %s is blocked, so the data goes through ssh, which can be slower. "+
			"Open a range of ports at either end, and name it with --ports", s.ready.Port, n.far.hostName()))
	}
	return route, nil
}

func (n *nearSide) transfer(ctx context.Context, route way, observer bulk.Observer) (p bulk.Progress, err error) {
	running, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(n.session.ctx, cancel)()
	client := bulk.Client{
		Endpoint: route.Endpoint, Peer: route.Peer, MaxRate: n.MaxRate, Observer: observer,
		Exclude: n.plan.patterns(n.Exclude), Quick: !n.Checksum, DryRun: n.DryRun, Only: n.plan.names,
	}
	if n.pull {
		p, err = client.Pull(running, ".", n.landing.Destination)
	} else {
		p, err = client.Push(running, n.plan.sources(running)...)
	}
	switch {
	case errors.Is(err, context.Canceled) && ctx.Err() == nil:
		return p, errSessionLost
	case err != nil || n.DryRun || !n.plan.makesDir():
		return p, err
	case n.pull:
		return p, n.landing.finish()
	}
	return p, n.session.finish(ctx)
}

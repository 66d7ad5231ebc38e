package copier

import (
	"context"
	"errors"
	"fmt"
	"syscall"
	"time"

	"github.com/vrp/vrp/bulk"
	"github.com/vrp/vrp/cmd/vrp/internal/operand"
	"github.com/vrp/vrp/cmd/vrp/internal/remote"
	"github.com/vrp/vrp/cmd/vrp/internal/resume"
)

// searchTime is ample for the near side to find a route.
const searchTime = 2 * time.Minute

// Options are the flags of vrp cp.
type Options struct {
	Rules
	Exclude                 []string
	Checksum, OneFileSystem bool
	MaxRate                 float64
	RetryFor                time.Duration
	// Remote needs neither its Command nor Here.
	Remote   remote.Options
	Observer bulk.Observer
}

// A nearSide is one run of the command, over as many connections and transfers as it takes.
type nearSide struct {
	Options
	host remote.Host
	job  job
	pull bool
	// resolved is the destination's path, if that is here.
	resolved string

	conn    *remote.Conn // nil between two
	plan    *plan        // nil until the first has begun
	landing *landing
	// piped is set if a source can be read only once.
	piped bool
}

// Copy carries out the command.
func Copy(ctx context.Context, sources []Location, destination Location, o Options) error {
	o.Remote.Command, o.Remote.Here = "cp", Serve
	n := &nearSide{Options: o, host: destination.Host, pull: sources[0].Host != ""}
	n.job = job{Idle: min(o.RetryFor, 1<<62) + searchTime, Rules: o.Rules}
	prepare := n.preparePush
	if n.pull {
		n.host, prepare = sources[0].Host, n.preparePull
	}
	if err := prepare(ctx, sources, destination); err != nil {
		return err
	}
	defer func() {
		n.hangUp()
		n.landing.close()
	}()
	// The first connection has no deadline, since ssh may be asking for a password. Its failure is the user's to mend.
	if err := n.connect(ctx); err != nil {
		return err
	}
	err := resume.Run(ctx, resume.Policy{For: n.RetryFor, Observer: o.Observer, Notice: o.Remote.Notice}, n.try)
	if p := n.plan; err != nil && !o.DryRun && p != nil && p.makesDir() && !p.items[0].Contents {
		o.Remote.Notice(fmt.Sprintf("%q now exists. To resume, end the source with a slash, or the next run makes a copy inside it", destination.Path))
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
	n.job.Destination, n.job.Expanded = rawText(destination.Path), destination.Host == ""
	paths := make([]string, len(sources))
	for i, source := range sources {
		paths[i] = source.Path
	}
	n.job.Items, err = examineAll(paths)
	if err != nil {
		return err
	}
	for _, i := range n.job.Items {
		if operand.IsStream(operand.Source(ctx, i.path, "", nil)) {
			n.piped, n.RetryFor = true, 0
		}
	}
	if destination.Host != "" {
		return nil
	}
	t, resolved, err := inspect(destination.Path, nil)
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
	var found answer
	n.conn, found, err = remote.Dial[answer](ctx, n.host, n.Remote, n.job)
	if err != nil {
		return err
	}
	if !n.pull {
		if n.job.Target == nil {
			n.job.Target = &found.Target
		}
		n.plan, err = newPlan(n.job.Items, *n.job.Target)
		return err
	}
	if err := checkAsked(found.Items, n.job.Sources); err != nil {
		return err
	}
	n.plan, err = newPlan(found.Items, *n.job.Target)
	if err == nil {
		n.landing.close()
		n.landing, err = n.plan.land(n.resolved, n.job.Rules)
	}
	return err
}

func (n *nearSide) hangUp() {
	if n.conn != nil {
		n.conn.Close()
		n.conn = nil
	}
}

// try runs one transfer. It looks for a way to the far side until patience ends.
func (n *nearSide) try(ctx, patience context.Context, observer bulk.Observer) (p bulk.Progress, err error) {
	if n.conn == nil || n.conn.IsLost() {
		n.hangUp()
		err = n.connect(patience)
	}
	if err == nil {
		err = n.conn.Use(ctx, patience, func(ctx context.Context, route remote.Route) (err error) {
			p, err = n.transfer(ctx, route, observer)
			return err
		})
	}
	if left := resume.MaxDeleteAfter(n.job.MaxDelete, p); err != nil && left != n.job.MaxDelete {
		n.job.MaxDelete = left
		defer n.hangUp() // so that the next try has the new job
	}
	switch {
	case ctx.Err() != nil:
	case errors.Is(err, remote.ErrStalled) && n.piped:
		err = fmt.Errorf("%w, and a pipe cannot be read again; run the command with --ssh-only", err)
	case errors.Is(err, remote.ErrStalled):
		err = resume.ErrAgain
	case p.Deleted > 0 && !n.piped && (errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT)):
		n.Remote.Notice("The disk was full. Trying again, now that deleting has made room")
		err = resume.ErrAgain
	case errors.Is(err, remote.ErrLost), errors.Is(err, remote.ErrSSH):
		n.hangUp()
		err = fmt.Errorf("%w: %w", bulk.ErrInterrupted, err)
	}
	return p, err
}

func (n *nearSide) transfer(ctx context.Context, route remote.Route, observer bulk.Observer) (bulk.Progress, error) {
	client := bulk.Client{
		Endpoint: route.Endpoint, Peer: route.Peer, MaxRate: n.MaxRate, Observer: observer,
		Exclude: n.plan.patterns(n.Exclude), Quick: !n.Checksum, DryRun: n.DryRun, Only: n.plan.names, OneFileSystem: n.OneFileSystem,
	}
	if n.DryRun && n.plan.makesDir() { // the transfer sees only its stand-in
		client.Observer.File = func(r bulk.Result) {
			if r.Name == "." && r.Status == bulk.WouldUpdate {
				r.Status, r.Changes = bulk.WouldMake, ""
			}
			observer.File(r)
		}
	}
	if n.pull {
		return client.Pull(ctx, ".", n.landing.Destination)
	}
	return client.Push(ctx, n.plan.sources(ctx, n.Remote.Notice)...)
}

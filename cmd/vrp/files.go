package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"strconv"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/bulk"
	"github.com/vrp/vrp/cmd/vrp/internal/resume"
	"github.com/vrp/vrp/internal/files/exclude"
)

// standardStream stands for standard input or output.
const standardStream = "-"

// fileFlags are the settings of cp, send, recv, serve and get.
type fileFlags struct {
	network                  networkFlags
	report                   reportFlags
	also                     []string
	out                      string
	overwrite, links, delete bool
	preserve, archive        bool
	maxDelete                int // as in bulk.Destination

	excludeFlags
	quick, dryRun, oneFileSystem bool
	retryFor                     time.Duration
	// A terse command gives a file that is stored a line only if it is verbose, and one that is present none.
	terse, verbose bool
}

func (f *fileFlags) registerSelection(cmd *cobra.Command, retryFor string) {
	f.registerExcludes(cmd)
	cmd.Flags().BoolVarP(&f.oneFileSystem, "one-file-system", "x", false, "leave out what lies on other file systems")
	cmd.Flags().BoolVarP(&f.dryRun, "dry-run", "n", false, "change nothing, and list what would be done")
	cmd.Flags().Var(durationValue(&f.retryFor, retryFor), "retry-for", "how long to keep trying after a try is cut off or gets no answer")
}

// registerRules adds the flags for what may be done to a destination.
func (f *fileFlags) registerRules(cmd *cobra.Command) {
	cmd.Flags().BoolVarP(&f.preserve, "preserve", "p", false, "give what exists its source's mode, even if that opens it up")
	cmd.Flags().BoolVarP(&f.archive, "archive", "a", false, "as --preserve, and keep links, owners and set-ID bits")
	cmd.Flags().BoolVar(&f.delete, "delete", false, "remove from each directory that is copied what the source's lacks")
	cmd.Flags().Var(newValue(&f.maxDelete, "count", "", parseMaxDelete), "max-delete", "delete no more than this, and exit with 25 if there is more")
}

// parseMaxDelete takes -1 for 0, as rsync does.
func parseMaxDelete(text string) (int, error) {
	count, err := strconv.Atoi(text)
	if err != nil || count < -1 {
		return 0, errors.New("want a count, such as 0 or 1000")
	}
	return cmp.Or(count, -1), nil
}

func (f *fileFlags) registerServer(cmd *cobra.Command) {
	cmd.Flags().SortFlags = false
	f.network.registerListener(cmd)
	f.report.register(cmd)
}

func (f *fileFlags) registerClient(cmd *cobra.Command) {
	cmd.Flags().SortFlags = false
	cmd.Flags().BoolVar(&f.quick, "quick", false, "take a file for present if it has the source's size and time, and read neither")
	f.registerSelection(cmd, "0")
	cmd.Flags().StringArrayVar(&f.also, "also", nil, "another `HOST:PORT` of the same listener, to use as well; may be repeated")
	f.network.register(cmd)
	f.report.register(cmd)
}

func (f *fileFlags) registerDestination(cmd *cobra.Command) {
	cmd.Flags().VarP(nameValue(&f.out, "directory", "."), "out", "o", "directory to write into, or - for one file to standard output")
	completeFlag(cmd, "out", directories)
	cmd.Flags().BoolVar(&f.overwrite, "overwrite", false, "replace files that exist")
	cmd.Flags().BoolVar(&f.links, "links", false, "make the sender's symbolic and hard links")
	f.registerRules(cmd)
}

func (f *fileFlags) check() error {
	if f.out == standardStream {
		for flag, given := range map[string]bool{
			"overwrite": f.overwrite, "links": f.links, "delete": f.delete, "preserve": f.preserve, "archive": f.archive, "retry-for": f.retryFor > 0,
		} {
			if given {
				return fmt.Errorf("--%s needs a directory as --out", flag)
			}
		}
	}
	if len(f.also) > maxFurther {
		return fmt.Errorf("--also is given %d times, and the most is %d", len(f.also), maxFurther)
	}
	if f.maxDelete != 0 && !f.delete {
		return errors.New("--max-delete needs --delete")
	}
	if _, err := exclude.Parse(f.exclude); err != nil {
		return fmt.Errorf("--exclude %w", err)
	}
	return cmp.Or(f.report.check(), f.network.check(), checkPeerAddresses(f.also...))
}

func (f *fileFlags) destination(cmd *cobra.Command) bulk.Destination {
	if f.out != standardStream {
		return bulk.Destination{
			Dir: f.out, Overwrite: f.overwrite, Links: f.links || f.archive, Delete: f.delete, MaxDelete: f.maxDelete, Modes: f.preserve, Owners: f.archive,
		}
	}
	// A closed pipe must be an error that the peer hears of, and not the silent end of this process.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)
	return bulk.Destination{Writer: cmd.OutOrStdout()}
}

func (f *fileFlags) withClient(cmd *cobra.Command, address string, use func(*bulk.Client) error) error {
	n, err := f.network.start(cmd)
	if err != nil {
		return err
	}
	defer n.close()
	endpoint, peer, err := n.connect(address, f.also)
	if err != nil {
		return err
	}
	return use(&bulk.Client{
		Endpoint: endpoint, Peer: peer, MaxRate: f.network.control.maxRate, Observer: f.observer(cmd, n.roster, false),
		Exclude: f.exclude, Quick: f.quick, DryRun: f.dryRun, OneFileSystem: f.oneFileSystem,
	})
}

// transfer runs a push or a pull, and again after an outage if --retry-for allows.
func (f *fileFlags) transfer(cmd *cobra.Command, client *bulk.Client, do func(context.Context) (bulk.Progress, error)) error {
	if f.retryFor == 0 {
		_, err := do(cmd.Context())
		return err
	}
	policy := resume.Policy{For: f.retryFor, Observer: client.Observer, Notice: noticeTo(cmd)}
	return resume.Run(cmd.Context(), policy, func(ctx, patience context.Context, observer bulk.Observer) (bulk.Progress, error) {
		ctx, giveUp := context.WithCancelCause(ctx)
		defer giveUp(nil)
		defer context.AfterFunc(patience, func() {
			if stats, _ := client.Endpoint.PeerStats(client.Peer); stats.State != vrp.PeerConnected {
				giveUp(patience.Err())
			}
		})()
		client.Observer = observer
		progress, err := do(ctx)
		if errors.Is(err, context.Canceled) && ctx.Err() != nil {
			err = context.Cause(ctx)
		}
		return progress, err
	})
}

// serve runs a server until Ctrl-C or, with Once, until its transfer is over.
func (f *fileFlags) serve(cmd *cobra.Command, addresses []string, config bulk.Config) error {
	n, err := f.network.start(cmd)
	if err != nil {
		return err
	}
	defer n.close()
	var bound []string
	for _, address := range addresses {
		endpoint, err := n.listen(address)
		if err != nil {
			return err
		}
		bound = append(bound, endpoint.Addr().String())
	}
	observer, transfers := f.observer(cmd, n.roster, !config.Once), tally{job: "transfer"}
	config.Observer = observer
	config.Observer.End = func(p bulk.Progress, err error) {
		transfers.add(cmd.Context(), err)
		observer.End(p, err)
	}
	config.ExtraEndpoints = n.endpoints[1:]
	server, err := bulk.NewServer(n.endpoints[0], &config)
	if err != nil {
		return err
	}
	defer server.Close()
	if err := n.announce(bound...); err != nil {
		return err
	}
	err = server.Wait(cmd.Context())
	if !config.Once && errors.Is(err, context.Canceled) {
		return transfers.outcome() // Ctrl-C is how a listener ends
	}
	return err
}

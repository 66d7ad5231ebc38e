package main

import (
	"cmp"
	"context"
	"errors"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/vrp/vrp/bulk"
)

// standardStream stands for standard input or output.
const standardStream = "-"

// fileFlags are the settings of send, recv, serve and get.
type fileFlags struct {
	network   networkFlags
	report    reportFlags
	also      []string
	out       string
	overwrite bool
}

func (f *fileFlags) registerServer(cmd *cobra.Command) {
	cmd.Flags().SortFlags = false
	f.network.registerListener(cmd)
	f.report.register(cmd)
}

func (f *fileFlags) registerClient(cmd *cobra.Command) {
	cmd.Flags().SortFlags = false
	cmd.Flags().StringArrayVar(&f.also, "also", nil, "another `HOST:PORT` of the same peer, to stripe over; may be repeated")
	f.network.register(cmd)
	f.report.register(cmd)
}

func (f *fileFlags) registerDestination(cmd *cobra.Command) {
	cmd.Flags().VarP(nameValue(&f.out, "directory", "."), "out", "o", "directory to write into, or - for one file to standard output")
	completeFlag(cmd, "out", directories)
	cmd.Flags().BoolVar(&f.overwrite, "overwrite", false, "replace files that exist")
}

func (f *fileFlags) check() error {
	if f.overwrite && f.out == standardStream {
		return errors.New("--overwrite needs a directory as --out")
	}
	return cmp.Or(f.report.check(), f.network.check(), checkPeerAddresses(f.also...))
}

func (f *fileFlags) destination(cmd *cobra.Command) bulk.Destination {
	if f.out != standardStream {
		return bulk.Destination{Dir: f.out, Overwrite: f.overwrite}
	}
	// A closed pipe must be an error that the peer hears of, and not the silent end of this process.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)
	return bulk.Destination{Writer: cmd.OutOrStdout()}
}

// withClient closes its endpoints without waiting: a transfer is over only when each side has what it
// needs from the other.
func (f *fileFlags) withClient(cmd *cobra.Command, address string, use func(*bulk.Client) error) error {
	n, err := f.network.start(cmd)
	if err != nil {
		return err
	}
	defer n.close()
	routes, err := n.routes(append([]string{address}, f.also...))
	if err != nil {
		return err
	}
	return use(&bulk.Client{
		Endpoint: routes[0].Endpoint, Peer: routes[0].Peer, ExtraRoutes: routes[1:],
		MaxRate: f.network.control.maxRate, Observer: f.observer(cmd, n.roster, false),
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

package main

import (
	"fmt"
	"io"
	"net"
	"net/netip"
	"slices"

	"github.com/spf13/cobra"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/internal/command/metrics"
)

// networkFlags are the settings of every command that opens an endpoint to the network.
type networkFlags struct {
	control  controlFlags
	keyFile  string
	insecure bool
	metrics  string
	log      string
	// receives is set by a command that reads channel 0.
	receives bool
}

func (f *networkFlags) register(cmd *cobra.Command) {
	cmd.Flags().Var(nameValue(&f.keyFile, "file", ""), "key-file", "file with the key or passphrase that both ends share (default: the variable "+keyVariable+")")
	completeFlag(cmd, "key-file", anyFile)
	registerChoice(cmd, &f.log, "log", logOff, "least `level` of the transport's events to print", logLevels)
}

func (f *networkFlags) registerListener(cmd *cobra.Command) {
	f.register(cmd)
	cmd.Flags().BoolVar(&f.insecure, "insecure", false, "allow listening beyond loopback without a key")
	address := newValue(&f.metrics, "address", "", func(text string) (string, error) { return text, checkListenAddresses(text) })
	cmd.Flags().Var(address, "metrics", "serve statistics for Prometheus over HTTP, such as on localhost:9464")
}

// A network holds what a command has opened.
type network struct {
	cmd       *cobra.Command
	flags     *networkFlags
	config    *vrp.Config
	endpoints []*vrp.Endpoint
	opened    []io.Closer
}

// start stretches the passphrase and reads the key file, which may be a pipe, so call it once.
func (f *networkFlags) start(cmd *cobra.Command) (*network, error) {
	key, err := loadKey(f.keyFile)
	if err != nil {
		return nil, err
	}
	config := &vrp.Config{Controller: f.control.controller(), Key: key, Logger: newLogger(cmd, f.log), DisableReceive: !f.receives}
	return &network{cmd: cmd, flags: f, config: config}, nil
}

func (n *network) open(address string) (*vrp.Endpoint, error) {
	endpoint, err := vrp.Listen(address, n.config)
	if err != nil {
		return nil, err
	}
	n.endpoints, n.opened = append(n.endpoints, endpoint), append(n.opened, endpoint)
	return endpoint, nil
}

// listen opens an endpoint for others to call.
func (n *network) listen(address string) (*vrp.Endpoint, error) {
	local, err := n.listenAddress(address)
	if err != nil {
		return nil, err
	}
	return n.open(local.String())
}

// listenAddress refuses to go beyond loopback without a key or --insecure. It returns the address
// resolved, so that the one that is checked is the one that is bound.
func (n *network) listenAddress(address string) (*net.UDPAddr, error) {
	local, err := net.ResolveUDPAddr("udp", address)
	if err != nil {
		return nil, err
	}
	if n.config.Key == nil && !n.flags.insecure && !local.IP.IsLoopback() {
		return nil, usageError{fmt.Errorf("listening on %s without a key would let anyone in; make one with 'vrp keygen FILE' "+
			"and give it to both ends with --key-file or %s, or allow it with --insecure", address, keyVariable)}
	}
	return local, nil
}

// announce serves the metrics of the endpoints, and then says where the command listens. Nothing can
// go wrong in starting after that, so a script may wait for those lines.
func (n *network) announce(addresses ...string) error {
	if n.flags.metrics != "" {
		local, err := n.listenAddress(n.flags.metrics)
		if err != nil {
			return fmt.Errorf("--metrics: %w", err)
		}
		server, err := metrics.Serve(local.String(), thisBuild().version, n.endpoints)
		if err != nil {
			return fmt.Errorf("--metrics: %w", err)
		}
		n.opened = append(n.opened, server)
		printNews(n.cmd, "Serving metrics on "+server.URL(), newsEvent{Event: "metrics", Address: server.URL()})
		if !local.IP.IsLoopback() {
			defer printNotice(n.cmd, "No key protects --metrics: anyone who can reach that port can read the statistics")
		}
	}
	for _, address := range addresses {
		printListening(n.cmd, address)
	}
	return nil
}

// call opens an endpoint for reaching peer.
func (n *network) call(peer netip.AddrPort) (*vrp.Endpoint, error) {
	return n.open(callerAddress(peer))
}

func (n *network) close() {
	for _, closer := range slices.Backward(n.opened) {
		_ = closer.Close()
	}
}

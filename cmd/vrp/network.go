package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"slices"
	"strings"
	"sync"

	"github.com/spf13/cobra"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/cmd/vrp/internal/metrics"
	"github.com/vrp/vrp/cmd/vrp/internal/roster"
	"github.com/vrp/vrp/internal/layer"
	"github.com/vrp/vrp/internal/transport/via"
)

// networkFlags are the settings of every command that opens an endpoint to the network.
type networkFlags struct {
	control   controlFlags
	keys      keyFlags
	insecure  bool
	metrics   string
	log       string
	keyLog    string
	via       []string
	absent    []string // the entries of via that name nothing yet
	noOffload bool
	// receives is set by a command that reads channel 0.
	receives bool
}

func (f *networkFlags) register(cmd *cobra.Command) {
	f.keys.register(cmd)
	f.registerLocal(cmd)
}

// registerLocal adds the flags that concern this end alone.
func (f *networkFlags) registerLocal(cmd *cobra.Command) {
	cmd.Flags().StringSliceVar(&f.via, "via", nil, "local `links` to use together, such as wlan0,wwan0=metered or all")
	cmd.Flags().BoolVar(&f.noOffload, "no-offload", false, "send and receive packets one by one, for a driver that mishandles batches")
	registerChoice(cmd, &f.log, "log", logOff, "least `level` of the transport's events to print", logLevels)
	registerFile(cmd, &f.keyLog, "key-log", "append each session's secrets to this file, for Wireshark to decrypt a capture")
}

// openKeyLog sets config.KeyLog if --key-log asks for it. Call closeLog once the endpoints have closed.
func (f *networkFlags) openKeyLog(cmd *cobra.Command, config *vrp.Config) (closeLog func(), err error) {
	if f.keyLog == "" {
		return func() {}, nil
	}
	file, err := os.OpenFile(f.keyLog, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return nil, fmt.Errorf("--key-log: %w", err)
	}
	printNotice(cmd, f.keyLog+" will hold secrets: whoever reads it can decrypt a capture of this traffic")
	config.KeyLog = file
	return func() { _ = file.Close() }, nil
}

func (f *networkFlags) registerListener(cmd *cobra.Command) {
	f.register(cmd)
	cmd.Flags().BoolVar(&f.insecure, "insecure", false, "listen beyond loopback with no key or identity: traffic is encrypted, but anyone may call")
	address := newValue(&f.metrics, "address", "", func(text string) (string, error) { return text, checkListenAddresses(text) })
	cmd.Flags().Var(address, "metrics", "serve statistics for Prometheus over HTTP, such as on localhost:9464")
}

func (f *networkFlags) check() error {
	return cmp.Or(f.keys.check(), f.control.check(), f.checkVia())
}

func (f *networkFlags) checkVia() error {
	if f.via == nil {
		return nil
	}
	if len(f.via) == 0 { // as from a variable that is not set
		return errors.New("--via is empty")
	}
	links, err := via.Find(f.via)
	if err != nil {
		return fmt.Errorf("--via %w", err)
	}
	f.absent = links.Absent
	return nil
}

// A network holds what a command has opened.
type network struct {
	cmd    *cobra.Command
	flags  *networkFlags
	config *vrp.Config
	roster *roster.Roster // nil without identities
	opened []io.Closer    // other than endpoints

	closeKeyLog func()

	watchers     sync.WaitGroup
	stopWatching context.CancelFunc

	mu        sync.Mutex // held to add an endpoint, and by the watchers
	endpoints []*vrp.Endpoint
}

// start stretches the passphrase and reads the key files, which may be pipes, so call it once.
func (f *networkFlags) start(cmd *cobra.Command) (*network, error) {
	config := &vrp.Config{Controller: f.control.controller(), DisableReceive: !f.receives, Via: f.via, DisableOffload: f.noOffload}
	trusted, err := f.keys.load(config)
	if err != nil {
		return nil, err
	}
	closeKeyLog, err := f.openKeyLog(cmd, config)
	if err != nil {
		return nil, err
	}
	config.Logger = newLogger(cmd, f.log, trusted)
	if len(f.absent) > 0 {
		printNotice(cmd, "This host has no "+strings.Join(f.absent, " or ")+"; --via will use it if it appears")
	}
	ctx, stop := context.WithCancel(context.Background())
	n := &network{cmd: cmd, flags: f, config: config, roster: trusted, closeKeyLog: closeKeyLog, stopWatching: stop}
	if trusted != nil {
		if trusted.Len() == 0 {
			printNotice(cmd, f.keys.trust+" has no keys, so every peer is refused until one is added")
		}
		n.watchers.Go(func() { n.watchTrust(ctx) })
	}
	return n, nil
}

func (n *network) open(address string) (*vrp.Endpoint, error) {
	n.mu.Lock() // from before its first handshake, so that it misses no revocation
	defer n.mu.Unlock()
	endpoint, err := vrp.Listen(address, n.config)
	if err != nil {
		return nil, err
	}
	n.endpoints = append(n.endpoints, endpoint)
	return endpoint, nil
}

// openCaller opens an endpoint for reaching peer.
func (n *network) openCaller(peer netip.AddrPort) (*vrp.Endpoint, error) {
	if len(n.flags.via) > 0 {
		return n.open(":0")
	}
	return n.open(callerAddress(peer))
}

// listen opens an endpoint for others to call.
func (n *network) listen(address string) (*vrp.Endpoint, error) {
	local, err := n.listenAddress(address)
	if err != nil {
		return nil, err
	}
	endpoint, err := n.open(local.String())
	if err != nil {
		return nil, err
	}
	events := endpoint.Events(context.Background(), netip.AddrPort{}) // they end with the endpoint
	n.watchers.Go(func() { n.reportRefusals(events) })
	return endpoint, nil
}

// listenAddress refuses to go beyond loopback without a key or --insecure. It returns the address
// resolved, so that the one that is checked is the one that is bound.
func (n *network) listenAddress(address string) (*net.UDPAddr, error) {
	local, err := net.ResolveUDPAddr("udp", address)
	if err != nil {
		return nil, err
	}
	if n.config.Key == nil && n.config.PrivateKey == nil && !n.flags.insecure && !local.IP.IsLoopback() {
		return nil, usageError{fmt.Errorf("listening on %s without a key would let anyone call; make one with 'vrp keygen FILE' "+
			"and give it to both ends with --key-file or %s, use --identity and --trust, or allow it with --insecure", address, keyVariable)}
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

// close abandons pending frames: a command has waited for those that matter by then.
func (n *network) close() {
	n.stopWatching()
	for _, endpoint := range n.endpoints {
		layer.CloseNow(endpoint)
	}
	for _, closer := range slices.Backward(n.opened) {
		_ = closer.Close()
	}
	n.watchers.Wait()
	n.closeKeyLog()
}

// Package forwarding measures keystrokes and a download through a port that vrp tunnel or ssh forwards.
package forwarding

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"slices"
	"strings"
	"time"

	"github.com/vrp/vrp/bench/internal/cache"
	"github.com/vrp/vrp/bench/internal/harness"
	"github.com/vrp/vrp/bench/internal/sshd"
)

// The metrics of a Tunnel. The times are the 95th percentile of a keystroke's echo.
const (
	Alone    = "echo_alone_p95_ms"
	Beside   = "echo_beside_p95_ms"
	Download = "download_mbit"
)

// Each host is a new network namespace, so these are free.
const (
	targetPort = "127.0.0.1:7000"
	entryPort  = "127.0.0.1:7001"
)

// A Tunnel has keystrokes echoed for the whole run, and a download beside them in its second half.
type Tunnel struct {
	// SSH forwards with ssh itself.
	SSH bool
	// Flags are for vrp tunnel.
	Flags []string
}

// Prepare implements harness.Preparer.
func (Tunnel) Prepare(ctx context.Context, _ time.Duration) error {
	if err := sshd.Prepare(ctx); err != nil {
		return err
	}
	return cache.BuildCommand(ctx)
}

// Receive implements harness.Workload.
func (Tunnel) Receive(ctx context.Context, r *harness.Run) (harness.Metrics, error) {
	target, err := net.Listen("tcp", targetPort)
	if err != nil {
		return nil, err
	}
	defer target.Close()
	go serve(target)
	server, address, err := sshd.Start(ctx, r.Host)
	if err != nil {
		return nil, err
	}
	r.Begin(address)
	_ = server.Wait() // it is killed
	return nil, nil
}

// Send implements harness.Workload.
func (t Tunnel) Send(ctx context.Context, r *harness.Run) (harness.Metrics, error) {
	words := t.command(r.Peers[0])
	tunnel := exec.CommandContext(ctx, words[0], words[1:]...)
	var said strings.Builder
	tunnel.Stderr, tunnel.WaitDelay = &said, time.Second
	r.Begin()
	if err := tunnel.Start(); err != nil {
		return nil, err
	}
	metrics, err := drive(r.Time)
	_ = tunnel.Process.Signal(os.Interrupt) // so that it ends its far side
	_ = tunnel.Wait()
	if err != nil || strings.Contains(said.String(), "through ssh") {
		return nil, fmt.Errorf("%s: %v: %.500s", words[0], err, &said) //nolint:errorlint // it may be nil
	}
	return metrics, nil
}

func (t Tunnel) command(far netip.AddrPort) []string {
	ssh, both := sshd.Command(far.Port()), []string{"-L", entryPort + ":" + targetPort, far.Addr().String()}
	if t.SSH { // a terminal turns Nagle's delay off
		return slices.Concat(strings.Fields(ssh), []string{"-tt"}, both, []string{"sleep 600"})
	}
	return slices.Concat([]string{cache.Command(), "tunnel", "-e", ssh, "--remote-vrp", cache.Command()}, t.Flags, both)
}

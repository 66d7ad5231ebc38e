// Package copying measures vrp cp and rsync over one sshd.
package copying

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"syscall"
	"time"

	"github.com/vrp/vrp/bench/internal/cache"
	"github.com/vrp/vrp/bench/internal/harness"
	"github.com/vrp/vrp/bench/internal/sshd"
)

// The metrics of a Copy.
const (
	Seconds = "copy_s"
	// Sent counts IP bytes in both directions.
	Sent = "sent_mb"
	// Memory is the peak of the largest process on either side.
	Memory = "peak_mib"

	nearMemory, farMemory = "near_peak_mib", "far_peak_mib"
)

// A Copy brings a directory on the receiver up to date with one on the sender.
type Copy struct {
	// Rsync holds that program's flags. Empty is vrp cp.
	Rsync string
	Data  Data
	// Before, if set, is what the receiver has at the start.
	Before Data
}

// Prepare implements harness.Preparer.
func (c Copy) Prepare(ctx context.Context, _ time.Duration) error {
	if _, err := exec.LookPath("rsync"); err != nil {
		return fmt.Errorf("%w: %w", harness.ErrSkip, err)
	}
	if err := sshd.Prepare(ctx); err != nil {
		return err
	}
	if err := cache.BuildCommand(ctx); err != nil {
		return err
	}
	for _, data := range []Data{c.Data, c.Before} {
		if data != nil {
			if _, err := data(ctx); err != nil {
				return err
			}
		}
	}
	return nil
}

// Receive implements harness.Workload.
func (Copy) Receive(ctx context.Context, r *harness.Run) (harness.Metrics, error) {
	server, address, err := sshd.Start(ctx, r.Host)
	if err != nil {
		return nil, err
	}
	defer server.Wait() //nolint:errcheck // it is killed
	r.Begin(address)
	peak := 0.0
	for ; ctx.Err() == nil; time.Sleep(50 * time.Millisecond) {
		peak = max(peak, largestPeak(strconv.Itoa(server.Process.Pid)))
	}
	return harness.Metrics{farMemory: peak}, nil
}

// Send implements harness.Workload. The hosts share a file system, so it also sets up and checks the far side.
func (c Copy) Send(ctx context.Context, r *harness.Run) (harness.Metrics, error) {
	dir, err := os.MkdirTemp("", "vrp-bench-")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(dir)
	target := filepath.Join(dir, "copy")
	source, err := c.setUp(ctx, target)
	if err != nil {
		return nil, err
	}
	ssh, far := sshd.Command(r.Peers[0].Port()), r.Peers[0].Addr().String()+":"+target
	command := exec.CommandContext(ctx, cache.Command(), "cp", "-q", "-e", ssh, "--remote-vrp", cache.Command(), source+"/", far)
	if c.Rsync != "" {
		command = exec.CommandContext(ctx, "rsync", c.Rsync, "-e", ssh, source+"/", far)
	}
	start := r.Begin()
	if output, err := command.CombinedOutput(); err != nil || len(output) > 0 { // as it is if UDP was not used
		return nil, fmt.Errorf("%s: %v: %.500s", command.Args[0], err, output) //nolint:errorlint // it may be nil
	}
	if c.Rsync != "" {
		if err := run(ctx, "sync", "-f", target); err != nil {
			return nil, err
		}
	}
	metrics := harness.Metrics{
		Seconds: time.Since(start).Seconds(), nearMemory: float64(command.ProcessState.SysUsage().(*syscall.Rusage).Maxrss) / 1024,
	}
	return metrics, run(ctx, "diff", "-rq", "--no-dereference", source, target)
}

// setUp leaves the source in the page cache, and nothing to be written out.
func (c Copy) setUp(ctx context.Context, target string) (source string, err error) {
	source, err = c.Data(ctx)
	if err != nil {
		return "", err
	}
	if c.Before != nil {
		before, err := c.Before(ctx)
		if err != nil {
			return "", err
		}
		if err := run(ctx, "cp", "-a", before, target); err != nil {
			return "", err
		}
	}
	if err := run(ctx, "sh", "-c", `find "$0/" -type f -exec cat {} + >/dev/null`, source); err != nil {
		return "", err
	}
	return source, run(ctx, "sync")
}

// Derive implements harness.Deriver.
func (Copy) Derive(m harness.Metrics) {
	m[Memory] = max(m[nearMemory], m[farMemory])
	if forward, counted := m[harness.ForwardBytes]; counted {
		m[Sent] = (forward + m[harness.BackBytes]) / 1e6
	}
}

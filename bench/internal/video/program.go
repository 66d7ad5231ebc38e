package video

import (
	"bufio"
	"cmp"
	"context"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"
)

const (
	// passphrase need not be secret: the gateways can be reached only within the lab.
	passphrase = "the gateways of the video benchmark"
	// commandVariable names a vrp command to run in place of this tree's, such as an earlier release.
	commandVariable = "BENCH_VRP"
	// startTime is ample for a peer, which does not say when it listens.
	startTime = 300 * time.Millisecond
)

func commandPath() string {
	return cmp.Or(os.Getenv(commandVariable), filepath.Join(cacheDir(), "vrp"))
}

func sourceDir(ctx context.Context) (string, error) {
	module, err := exec.CommandContext(ctx, "go", "list", "-m", "-f", "{{.Dir}}", "github.com/vrp/vrp").Output()
	if err != nil {
		return "", fmt.Errorf("find vrp's source, which needs go in PATH and bench as the working directory: %w", err)
	}
	return strings.TrimSpace(string(module)), nil
}

// buildCommand builds in vrp's own module, which lists what the command depends on.
func buildCommand(ctx context.Context) error {
	source, err := sourceDir(ctx)
	if err != nil || os.Getenv(commandVariable) != "" {
		return err
	}
	build := exec.CommandContext(ctx, "go", "build", "-C", source, "-buildvcs=false", "-o", commandPath(), "./cmd/vrp")
	if output, err := build.CombinedOutput(); err != nil {
		return fmt.Errorf("build cmd/vrp: %w: %s", err, output)
	}
	return nil
}

func vrpCommand(ctx context.Context, arguments ...string) *exec.Cmd {
	command := exec.CommandContext(ctx, commandPath(), arguments...)
	command.Env = append(os.Environ(), "VRP_KEY="+passphrase)
	return command
}

// A program is running. The nil one stands for none.
type program struct {
	*exec.Cmd
	listening string
}

func (p *program) stop() {
	if p != nil {
		_ = p.Process.Kill()
		_ = p.Wait()
	}
}

// startListener returns once a vrp command listens. Its later notices go to standard error.
func startListener(command *exec.Cmd) (*program, error) {
	notices, err := command.StderrPipe()
	if err != nil {
		return nil, err
	}
	if err := command.Start(); err != nil {
		return nil, err
	}
	p, lines, said := &program{Cmd: command}, bufio.NewScanner(notices), ""
	for p.listening == "" {
		if !lines.Scan() {
			p.stop()
			return nil, fmt.Errorf("vrp ended: %s", said)
		}
		said += lines.Text() + " "
		_, p.listening, _ = strings.Cut(lines.Text(), "://")
	}
	go func() {
		for shown := 0; lines.Scan(); shown++ {
			if shown < 10 {
				fmt.Fprintln(os.Stderr, "  vrp:", lines.Text())
			}
		}
	}()
	return p, nil
}

// startPeer fills in a command line with two addresses and a time in milliseconds.
func startPeer(ctx context.Context, line string, from, to netip.AddrPort, buffer time.Duration) (*program, error) {
	words := strings.Fields(fmt.Sprintf(line, from, to, buffer.Milliseconds()))
	command := exec.CommandContext(ctx, words[0], words[1:]...)
	if err := command.Start(); err != nil {
		return nil, err
	}
	time.Sleep(startTime)
	return &program{Cmd: command}, nil
}

package video

import (
	"bufio"
	"context"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"strings"
	"time"

	"github.com/vrp/vrp/bench/internal/cache"
)

const (
	// passphrase need not be secret: the gateways can be reached only within the lab.
	passphrase = "the gateways of the video benchmark"
	// startTime is ample for a peer, which does not say when it listens.
	startTime = 300 * time.Millisecond
)

func vrpCommand(ctx context.Context, arguments ...string) *exec.Cmd {
	command := exec.CommandContext(ctx, cache.Command(), arguments...)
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

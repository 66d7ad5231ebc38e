package sensor

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"net/netip"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"time"

	"github.com/vrp/vrp/bench/internal/harness"
)

// A Program is a Publisher or a Subscriber in another language. Its command is given one of these:
//
//	check                    It exits with 0 if it has all that it needs.
//	publish SIZE ADDRESS...  It prints a line when it is ready. Then it reads a number a line, and sends that scan.
//	subscribe HOST           It prints the address that it listens on. Then it prints "NUMBER LOST" for each scan.
type Program struct {
	Command []string
	// Needs says what to install if the check fails.
	Needs string
}

// Prepare implements harness.Preparer.
func (p Program) Prepare(ctx context.Context, _ time.Duration) error {
	if err := p.command(ctx, "check").Run(); err != nil {
		return fmt.Errorf("%w: it needs %s (%w)", harness.ErrSkip, p.Needs, err)
	}
	return nil
}

// Publish implements Publisher.
func (p Program) Publish(ctx context.Context, _ netip.Addr, peers []netip.AddrPort) (func(int) error, error) {
	command := p.command(ctx, "publish", strconv.Itoa(ScanSize))
	for _, peer := range peers {
		command.Args = append(command.Args, peer.String())
	}
	numbers, err := command.StdinPipe()
	if err != nil {
		return nil, err
	}
	if _, _, err := start(command); err != nil {
		return nil, err
	}
	return func(number int) error {
		_, err := fmt.Fprintln(numbers, number)
		return err
	}, nil
}

// Subscribe implements Subscriber.
func (p Program) Subscribe(ctx context.Context, host netip.Addr, deliver func(number, lost int)) (netip.AddrPort, error) {
	address, scans, err := start(p.command(ctx, "subscribe", host.String()))
	if err != nil {
		return netip.AddrPort{}, err
	}
	go func() {
		for {
			var number, lost int
			if _, err := fmt.Fscanln(scans, &number, &lost); err != nil {
				return
			}
			deliver(number, lost)
		}
	}()
	return netip.ParseAddrPort(address)
}

func (p Program) command(ctx context.Context, arguments ...string) *exec.Cmd {
	return exec.CommandContext(ctx, p.Command[0], slices.Concat(p.Command[1:], arguments)...)
}

// start returns the first line that a command prints, and the rest. The harness ends it with its worker.
func start(command *exec.Cmd) (first string, rest io.Reader, err error) {
	command.Stderr = os.Stderr
	output, err := command.StdoutPipe()
	if err != nil {
		return "", nil, err
	}
	if err := command.Start(); err != nil {
		return "", nil, err
	}
	lines := bufio.NewReader(output)
	line, _, err := lines.ReadLine()
	if err != nil {
		return "", nil, fmt.Errorf("%s ended before it was ready: %w", command.Path, err)
	}
	return string(line), lines, nil
}

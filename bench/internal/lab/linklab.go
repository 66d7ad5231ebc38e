package lab

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"os"
	"os/exec"
	"slices"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/vrp/vrp/internal/testbed/netsim"
)

// holdScript prints, for each host, the words that run a command there. It keeps linklab alive
// until its input closes, which also happens if this process is killed.
const holdScript = `echo "ip netns exec $(ip netns identify $$)"; echo "$ON_B"; exec cat >/dev/null`

// linklab is a Path that the external program of that name carries.
type linklab struct {
	program  *exec.Cmd
	hold     io.Closer
	stats    *os.File
	paths    int
	prefixes [2][]string
}

func openLinklab(shapes []netsim.Shape, options Options) (Lab, error) {
	stats, err := memoryFile("statistics")
	if err != nil {
		return nil, err
	}
	l := &linklab{stats: stats, paths: len(shapes), program: exec.Command(options.Linklab)}
	l.program.ExtraFiles = []*os.File{stats}
	defer func() {
		for _, trace := range l.program.ExtraFiles[1:] {
			_ = trace.Close()
		}
	}()
	flags := []string{"-stats=/proc/self/fd/3", fmt.Sprintf("-seed=%d", options.Seed), fmt.Sprintf("-limit=%v", options.Limit)}
	for i, shape := range shapes {
		own, err := l.flagsOf(shape)
		if err != nil {
			_ = stats.Close()
			return nil, err
		}
		if i > 0 {
			flags = append(flags, "and")
		}
		flags = append(flags, own...)
	}
	l.program.Args = slices.Concat(l.program.Args, flags, []string{"sh", "-c", holdScript})
	output, err := l.launch()
	if err != nil {
		_ = l.stats.Close()
		return nil, err
	}
	for side := range l.prefixes {
		line, err := output.ReadString('\n')
		l.prefixes[side] = strings.Fields(line)
		if err != nil || len(l.prefixes[side]) == 0 {
			_, _ = l.Close()
			return nil, fmt.Errorf("%s made no hosts", options.Linklab)
		}
	}
	return l, nil
}

// flagsOf returns one path's flags, and passes its trace on as a file.
func (l *linklab) flagsOf(shape netsim.Shape) ([]string, error) {
	flags, err := linklabFlags(shape)
	if err != nil || len(shape.Trace) == 0 {
		return flags, err
	}
	trace, err := memoryFile("trace")
	if err != nil {
		return nil, err
	}
	l.program.ExtraFiles = append(l.program.ExtraFiles, trace)
	_, err = shape.Trace.WriteTo(trace)
	return append(flags, fmt.Sprintf("-trace=/proc/self/fd/%d", 2+len(l.program.ExtraFiles)), fmt.Sprintf("-rate=%g", shape.Trace.MeanRate()/1e6)), err
}

// memoryFile returns a file that leaves nothing behind.
func memoryFile(name string) (*os.File, error) {
	fd, err := unix.MemfdCreate(name, unix.MFD_CLOEXEC)
	if err != nil {
		return nil, fmt.Errorf("make a file for linklab's %s: %w", name, err)
	}
	return os.NewFile(uintptr(fd), name), nil
}

func (l *linklab) launch() (_ *bufio.Reader, err error) {
	l.program.Stderr = os.Stderr
	l.program.SysProcAttr = &syscall.SysProcAttr{Setpgid: true} // an interrupt is ours to handle
	l.hold, err = l.program.StdinPipe()
	if err != nil {
		return nil, err
	}
	output, err := l.program.StdoutPipe()
	if err != nil {
		return nil, err
	}
	return bufio.NewReader(output), l.program.Start()
}

func linklabFlags(s netsim.Shape) ([]string, error) {
	if s.PoliceBurst != 0 {
		return nil, errors.New("the bucket of linklab's policer cannot be set")
	}
	flags := strings.Fields(fmt.Sprintf(
		"-rate=%g -rtt=%v -queue=%v -loss=%g -burst=%g -jitter=%v -reorder=%g -dup=%g -blackhole=%d -police=%g -clump=%v -codel=%t",
		s.Rate/1e6, 2*s.Delay, s.Queue, 100*s.Loss, s.Burst, s.Jitter, 100*s.Reorder, 100*s.Duplicate, s.MTU,
		s.PoliceRate/1e6, s.Slot, s.CoDel))
	if s.ReorderBy != 0 {
		flags = append(flags, fmt.Sprintf("-reorder-by=%v", s.ReorderBy))
	}
	for _, outage := range s.Outages {
		flags = append(flags, fmt.Sprintf("-outage=%v+%v", outage.From, outage.To-outage.From))
	}
	return flags, nil
}

func (l *linklab) Addr(side Side) netip.Addr { return pathAddr(side, 0) }

func (l *linklab) Start(side Side, command *exec.Cmd) (err error) {
	command.Args = slices.Concat(l.prefixes[side], []string{command.Path}, command.Args[1:])
	command.Path, err = exec.LookPath(command.Args[0])
	if err != nil {
		return err
	}
	return command.Start()
}

func (l *linklab) Close() (*Traffic, error) {
	defer l.stats.Close()
	_ = l.hold.Close()
	if err := l.program.Wait(); err != nil {
		return nil, fmt.Errorf("linklab: %w", err)
	}
	var directions map[string]Counts
	if err := json.NewDecoder(l.stats).Decode(&directions); err != nil {
		return nil, fmt.Errorf("read linklab's statistics: %w", err)
	}
	var traffic Traffic
	for path := range l.paths {
		traffic.Forward.add(directions["a_to_b"+suffix(path)])
		traffic.Back.add(directions["b_to_a"+suffix(path)])
	}
	return &traffic, nil
}

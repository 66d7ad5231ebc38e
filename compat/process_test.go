//go:build compat

package compat

import (
	"context"
	"errors"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// patience is how long a process may live. Only a test that fails waits for it.
const patience = 45 * time.Second

// A process is a program of one version. It ends with its test, which shows its output if it fails.
type process struct {
	cmd    *exec.Cmd
	output transcript
	ended  chan struct{}
	err    error // set before ended closes
}

func newProcess(t *testing.T, v version, program string, arguments ...string) *process {
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	t.Cleanup(cancel)
	p := &process{cmd: exec.CommandContext(ctx, v.program(program), arguments...), ended: make(chan struct{})}
	// The user's own key must not turn a plain test into a keyed one.
	p.cmd.Env = slices.DeleteFunc(os.Environ(), func(variable string) bool { return strings.HasPrefix(variable, "VRP_KEY=") })
	p.cmd.Stderr = &p.output
	p.cmd.Cancel = func() error {
		if errors.Is(ctx.Err(), context.DeadlineExceeded) {
			t.Errorf("%s of %s was still running after %v", program, v.name, patience)
		}
		return p.cmd.Process.Kill()
	}
	return p
}

func (p *process) start(t *testing.T) {
	t.Helper()
	require.NoError(t, p.cmd.Start())
	go func() {
		p.err = p.cmd.Wait()
		close(p.ended)
	}()
	t.Cleanup(func() {
		<-p.ended
		if t.Failed() {
			t.Logf("%v: %v\n%s", p.cmd, p.err, p.output.String())
		}
	})
}

func (p *process) requireSuccess(t *testing.T) {
	t.Helper()
	<-p.ended
	require.NoError(t, p.err, p.cmd.String())
}

// stop sends a signal and waits for the end, whatever its status.
func (p *process) stop(signal os.Signal) {
	_ = p.cmd.Process.Signal(signal) // it may have ended already
	<-p.ended
}

// await polls until the process has brought something about, and fails if it ends without.
func (p *process) await(t *testing.T, what string, happened func() bool) {
	t.Helper()
	for !happened() {
		select {
		case <-p.ended:
			require.Truef(t, happened(), "%v ended before %s", p.cmd, what)
		case <-time.After(10 * time.Millisecond):
		}
	}
}

// A transcript is output that can be read while it grows.
type transcript struct {
	mu   sync.Mutex
	text strings.Builder
}

func (s *transcript) Write(b []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.text.Write(b)
}

func (s *transcript) String() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.text.String()
}

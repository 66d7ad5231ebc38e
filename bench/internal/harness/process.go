package harness

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/netip"
	"os"
	"os/exec"
	"syscall"
	"time"

	"github.com/vrp/vrp/bench/internal/lab"
)

// A job is a worker's argument. The worker has the same suites, and finds its workload by name.
type job struct {
	Row, Contender string
	Side           lab.Side
	Run            Run
}

// An order is a line of a worker's input: first when to start, by machineClock, and later to stop.
type order struct {
	Start time.Duration
	Stop  bool
}

// A reply is a line of its output: first that it is ready, and then how the run went.
type reply struct {
	Listening []netip.AddrPort
	Metrics   Metrics
	Error     string
}

// A process is a worker as its parent sees it.
type process struct {
	role    string
	command *exec.Cmd
	orders  io.Writer
	replies *json.Decoder
}

func spawn(ctx context.Context, hosts lab.Lab, task job, env []string) (*process, error) {
	argument, err := json.Marshal(task)
	if err != nil {
		return nil, err
	}
	// This name holds even if the program's file is rebuilt during a long run.
	self := fmt.Sprintf("/proc/%d/exe", os.Getpid())
	p := &process{role: "receiver", command: exec.CommandContext(ctx, self, WorkerFlag, string(argument))}
	if task.Side == lab.A {
		p.role = "sender"
	}
	p.command.Env = append(os.Environ(), env...)
	p.command.Stderr, p.command.Cancel = os.Stderr, p.kill
	p.command.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	p.orders, err = p.command.StdinPipe()
	if err != nil {
		return nil, err
	}
	replies, err := p.command.StdoutPipe()
	if err != nil {
		return nil, err
	}
	p.replies = json.NewDecoder(replies)
	if err := hosts.Start(task.Side, p.command); err != nil {
		return nil, fmt.Errorf("start the %s: %w", p.role, err)
	}
	return p, nil
}

// tell leaves it to hear to notice a worker that has died.
func (p *process) tell(o order) { _ = json.NewEncoder(p.orders).Encode(o) }

func (p *process) hear() (reply, error) {
	var r reply
	if err := p.replies.Decode(&r); err != nil {
		return r, fmt.Errorf("the %s gave no result: %w", p.role, err)
	}
	if r.Error != "" {
		return r, fmt.Errorf("%s: %s", p.role, r.Error)
	}
	return r, nil
}

// kill ends the worker's process group, and so whatever the workload has started.
func (p *process) kill() error { return syscall.Kill(-p.command.Process.Pid, syscall.SIGKILL) }

func (p *process) end() {
	_ = p.kill()
	_ = p.command.Wait()
}

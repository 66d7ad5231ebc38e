package main

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"time"

	"github.com/vrp/vrp/bench/internal/lab"
)

// A part is one program of the chain. Each run of it has a file for its standard output, and all share a log.
type part struct {
	name    string
	hosts   lab.Lab
	side    lab.Side
	dir     string
	command []string

	process   *exec.Cmd // nil while it is dead
	startedAt time.Time
	runs      []string
	// settled is its memory in kB once it has run for a while, or zero.
	settled int
}

func (p *part) start() error {
	p.runs = append(p.runs, filepath.Join(p.dir, fmt.Sprintf("%s.%d.out", p.name, len(p.runs))))
	out, err := os.Create(p.runs[len(p.runs)-1])
	if err != nil {
		return err
	}
	defer out.Close()
	log, err := os.OpenFile(filepath.Join(p.dir, p.name+".log"), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return err
	}
	defer log.Close()
	process := exec.Command(p.command[0], p.command[1:]...)
	process.Stdout, process.Stderr, process.Env = out, log, append(os.Environ(), "VRP_KEY=for two hosts that nothing else can reach")
	if err := p.hosts.Start(p.side, process); err != nil {
		return err
	}
	p.process, p.startedAt, p.settled = process, time.Now(), 0
	return nil
}

// kill fails if the part had ended by itself.
func (p *part) kill() error {
	if p.process == nil {
		return nil
	}
	process := p.process
	p.process = nil
	err := errors.Join(process.Process.Kill(), process.Wait())
	if status, ok := process.ProcessState.Sys().(syscall.WaitStatus); !ok || status.Signal() != syscall.SIGKILL {
		return fmt.Errorf("the %s had ended: %w", p.name, err)
	}
	return nil
}

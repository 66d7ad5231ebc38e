package lab

import (
	"net/netip"
	"os/exec"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"github.com/vrp/vrp/internal/testbed/netsim"
)

const (
	// tick is the sleep of a busy link: waking for every packet would eat a core.
	tick = 100 * time.Microsecond
	// idleWait bounds how long a quiet link takes to notice that it is closed.
	idleWait = 20 * time.Millisecond
	// linkNiceness keeps the link on time when the hosts want every core.
	linkNiceness = -15
)

// emulated is two hosts and the thread that carries packets between them.
type emulated struct {
	hosts   [2]*host
	lanes   []*lane // of each path, forward and then back
	closing atomic.Bool
	stopped chan struct{}
}

func openEmulated(shapes []netsim.Shape, seed uint64) (Lab, error) {
	a, err := newHost(A, len(shapes))
	if err != nil {
		return nil, err
	}
	b, err := newHost(B, len(shapes))
	if err != nil {
		a.close()
		return nil, err
	}
	e := &emulated{hosts: [2]*host{a, b}, stopped: make(chan struct{})}
	for path, shape := range shapes {
		seed := 2*seed + uint64(path)<<32
		e.lanes = append(e.lanes,
			&lane{from: a.tuns[path], to: b.tuns[path], link: netsim.NewLink(shape, seed)},
			&lane{from: b.tuns[path], to: a.tuns[path], link: netsim.NewLink(shape.Reverse(), seed+1)})
	}
	goOnOwnThread(e.carry)
	return e, nil
}

func (e *emulated) Addr(side Side) netip.Addr { return pathAddr(side, 0) }

func (e *emulated) Start(side Side, command *exec.Cmd) error {
	return e.hosts[side].inside(command.Start)
}

func (e *emulated) Close() (*Traffic, error) {
	e.closing.Store(true)
	<-e.stopped
	for _, h := range e.hosts {
		h.close()
	}
	var traffic Traffic
	for pair := range slices.Chunk(e.lanes, 2) {
		traffic.Forward.add(pair[A].counts())
		traffic.Back.add(pair[B].counts())
	}
	return &traffic, nil
}

// carry sleeps in ppoll because Go's timers are too coarse for a fast link.
func (e *emulated) carry() {
	defer close(e.stopped)
	_ = unix.Setpriority(unix.PRIO_PROCESS, unix.Gettid(), linkNiceness)
	var devices []unix.PollFd
	for _, l := range e.lanes {
		devices = append(devices, unix.PollFd{Fd: int32(l.from), Events: unix.POLLIN})
	}
	start := time.Now()
	clock := func() time.Duration { return time.Since(start) }
	for !e.closing.Load() {
		moved, next := 0, clock()+idleWait
		for _, l := range e.lanes {
			moved += l.take(clock)
			moved += l.deliver(clock())
			if due, ok := l.flight.Next(); ok {
				next = min(next, due)
			}
		}
		switch {
		case moved == 0:
			sleep(next-clock(), devices)
		case moved < laneBatch:
			sleep(tick, nil)
		}
	}
}

// sleep ends early if one of the devices has a packet.
func sleep(wait time.Duration, devices []unix.PollFd) {
	timeout := unix.NsecToTimespec(int64(max(wait, 0)))
	_, _ = unix.Ppoll(devices, &timeout, nil)
}

package lab

import (
	"net/netip"
	"os/exec"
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
	lanes   [2]*lane // by the side that sends
	closing atomic.Bool
	stopped chan struct{}
}

func openEmulated(shape netsim.Shape, seed uint64) (Lab, error) {
	a, err := newHost(A)
	if err != nil {
		return nil, err
	}
	b, err := newHost(B)
	if err != nil {
		a.close()
		return nil, err
	}
	e := &emulated{
		hosts: [2]*host{a, b},
		lanes: [2]*lane{
			{from: a.tun, to: b.tun, link: netsim.NewLink(shape, 2*seed)},
			{from: b.tun, to: a.tun, link: netsim.NewLink(shape.Reverse(), 2*seed+1)},
		},
		stopped: make(chan struct{}),
	}
	goOnOwnThread(e.carry)
	return e, nil
}

func (e *emulated) Addr(side Side) netip.Addr { return pathAddr(side) }

func (e *emulated) Start(side Side, command *exec.Cmd) error {
	return e.hosts[side].inside(command.Start)
}

func (e *emulated) Close() (*Traffic, error) {
	e.closing.Store(true)
	<-e.stopped
	for _, h := range e.hosts {
		h.close()
	}
	return &Traffic{Forward: e.lanes[A].counts(), Back: e.lanes[B].counts()}, nil
}

// carry sleeps in ppoll because Go's timers are too coarse for a fast link.
func (e *emulated) carry() {
	defer close(e.stopped)
	_ = unix.Setpriority(unix.PRIO_PROCESS, unix.Gettid(), linkNiceness)
	devices := []unix.PollFd{{Fd: int32(e.hosts[A].tun), Events: unix.POLLIN}, {Fd: int32(e.hosts[B].tun), Events: unix.POLLIN}}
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

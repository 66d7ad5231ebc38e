package lab

import (
	"bytes"
	"fmt"
	"net/netip"
	"os/exec"
	"strings"

	"golang.org/x/sys/unix"
)

const vethDevice = "pair"

// Veth joins two network namespaces by a veth pair with no segmentation or receive offload. The
// kernel splits each GSO batch before the device, and the receiver gets the packets one by one.
type Veth struct{}

// NeedsRoot is true, for the namespaces.
func (Veth) NeedsRoot() bool { return true }

// Open makes the hosts and joins them.
func (Veth) Open(Options) (Lab, error) {
	a, err := newHost(A, 1)
	if err != nil {
		return nil, err
	}
	b, err := newHost(B, 1)
	if err != nil {
		a.close()
		return nil, err
	}
	pair := vethPair{a, b}
	if err := pair.join(); err != nil {
		_, _ = pair.Close() // never fails
		return nil, err
	}
	return pair, nil
}

// A vethPair leaves its hosts' TUN devices idle, and has a subnet of its own.
type vethPair [2]*host

func (p vethPair) join() error {
	// A namespace without a name is known by a thread that is in it.
	var threadOfB int
	_ = p[B].inside(func() error { threadOfB = unix.Gettid(); return nil })
	if err := p.configure(A, fmt.Sprintf("ip link add %[1]s type veth peer name %[1]s netns %d", vethDevice, threadOfB)); err != nil {
		return err
	}
	for _, side := range []Side{A, B} {
		if err := p.configure(side,
			"ethtool -K "+vethDevice+" tso off tx-udp-segmentation off gro off",
			fmt.Sprintf("ip addr add %v/24 dev %s", p.Addr(side), vethDevice),
			"ip link set "+vethDevice+" mtu 1500 up",
		); err != nil {
			return err
		}
	}
	return nil
}

func (p vethPair) configure(side Side, lines ...string) error {
	return p[side].inside(func() error {
		for _, line := range lines {
			words := strings.Fields(line)
			if out, err := exec.Command(words[0], words[1:]...).CombinedOutput(); err != nil {
				return fmt.Errorf("%s: %w %s", line, err, bytes.TrimSpace(out))
			}
		}
		return nil
	})
}

func (vethPair) Addr(side Side) netip.Addr {
	return netip.AddrFrom4([4]byte{10, 78, 0, byte(side) + 1})
}

func (p vethPair) Start(side Side, command *exec.Cmd) error { return p[side].inside(command.Start) }

func (p vethPair) Close() (*Traffic, error) {
	for _, h := range p {
		h.close()
	}
	return nil, nil
}

// Package lab makes the two hosts of a benchmark and the network between them. It needs Linux.
package lab

import (
	"net/netip"
	"os/exec"
	"time"

	"github.com/vrp/vrp/internal/testbed/netsim"
)

// A Side is one of the two hosts.
type Side int

// Senders run on A and receivers on B.
const (
	A Side = iota
	B
)

// A Network is a recipe for a Lab.
type Network interface {
	Open(Options) (Lab, error)
	NeedsRoot() bool
}

// Options vary from run to run of one Network.
type Options struct {
	Seed uint64
	// Linklab names a linklab program that carries a Path in place of the built-in link.
	Linklab string
	// Limit is the longest that the lab will be needed.
	Limit time.Duration
}

// A Lab is two hosts that can reach each other.
type Lab interface {
	Addr(Side) netip.Addr
	// Start starts a command on a host. The caller must end it.
	Start(Side, *exec.Cmd) error
	// Close takes the lab down and returns what its link did, or nil if it has no link.
	Close() (*Traffic, error)
}

// Traffic is what the links did in their whole life.
type Traffic struct{ Forward, Back Counts }

// Counts describes one direction, under the names that linklab gives in its statistics.
type Counts struct {
	Packets    int64   `json:"packets"`
	Bytes      int64   `json:"bytes"`
	Lost       int64   `json:"lost"`
	Overflowed int64   `json:"overflowed"`
	QueueP50   float64 `json:"queue_p50_ms"`
	QueueP95   float64 `json:"queue_p95_ms"`
}

// A Path is an emulated link between two network namespaces. A policer or a trace applies only from A to B.
type Path netsim.Shape

// NeedsRoot is true, for the namespaces.
func (Path) NeedsRoot() bool { return true }

// Open makes the hosts and starts the link.
func (p Path) Open(options Options) (Lab, error) { return openPaths([]Path{p}, options) }

func openPaths(paths []Path, options Options) (Lab, error) {
	shapes := make([]netsim.Shape, len(paths))
	for i, p := range paths {
		shapes[i] = netsim.Shape(p)
		if err := shapes[i].Validate(); err != nil {
			return nil, err
		}
	}
	if options.Linklab != "" {
		return openLinklab(shapes, options)
	}
	return openEmulated(shapes, options.Seed)
}

// Loopback runs both sides on this host, with nothing between them.
type Loopback struct{}

// NeedsRoot is false.
func (Loopback) NeedsRoot() bool { return false }

// Open has nothing to make.
func (l Loopback) Open(Options) (Lab, error) { return l, nil }

// Addr is 127.0.0.1.
func (Loopback) Addr(Side) netip.Addr { return netip.AddrFrom4([4]byte{127, 0, 0, 1}) }

// Start starts the command as it is.
func (Loopback) Start(_ Side, command *exec.Cmd) error { return command.Start() }

// Close has no link to report on.
func (Loopback) Close() (*Traffic, error) { return nil, nil }

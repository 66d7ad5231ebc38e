package vrp

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/vrp/vrp/internal/transport/bond"
	"github.com/vrp/vrp/internal/transport/peers"
	"github.com/vrp/vrp/internal/transport/udp"
)

// A PathState says what a path is doing.
type PathState uint8

// The states of a path.
const (
	// PathOpening has not answered yet.
	PathOpening = PathState(bond.Opening)
	// PathActive carries whatever suits it.
	PathActive = PathState(bond.Active)
	// PathStandby is a backup or metered path that works, and carries only probes while the others suffice.
	PathStandby = PathState(bond.Standby)
	// PathDown has stopped answering, or has lost its link. It is used again if it returns.
	PathDown = PathState(bond.Down)
)

// String returns "opening", "active", "standby" or "down".
func (s PathState) String() string {
	if names := [...]string{"opening", "active", "standby", "down"}; int(s) < len(names) {
		return names[s]
	}
	return fmt.Sprintf("PathState(%d)", s)
}

// PathStats describes one of the paths to a peer. Its figures mean what they do in [PeerStats].
type PathStats struct {
	// ID is the same on both sides. The first path has 0. An ID whose link has gone may be given to a new one.
	ID    int
	State PathState
	// Interface names the link of Config.Via that the path is on, and is otherwise empty.
	Interface string
	// Local is zero where the system does not tell it.
	Local  netip.Addr
	Remote netip.AddrPort

	RTT, MinRTT            time.Duration
	UsableRate, PacingRate float64
	PacketSize             int

	PacketsOut, PacketsIn, PacketsLost int64
	BytesOut, BytesIn                  int64
}

// Paths describes each path to a peer, in the order of their IDs. It returns none if there is no session with
// that peer, and the counts start again with each session. docs/multipath.md says how there come to be several.
func (e *Endpoint) Paths(peer netip.AddrPort) []PathStats {
	peer, _ = e.destination(peer)
	var paths []PathStats
	for _, p := range e.driver.Paths(peer) {
		paths = append(paths, PathStats{
			ID: int(p.ID), State: PathState(p.State), Interface: p.Link.Name, Local: p.Local, Remote: p.Remote,
			RTT: p.RTT, MinRTT: p.MinRTT, UsableRate: p.UsableRate, PacingRate: p.PacingRate, PacketSize: p.PacketSize,
			PacketsOut: p.PacketsOut, PacketsIn: p.PacketsIn, PacketsLost: p.PacketsLost, BytesOut: p.BytesOut, BytesIn: p.BytesIn,
		})
	}
	return paths
}

// PathTotals adds up all the paths that have had one ID and Interface, to whichever peer.
type PathTotals struct {
	ID        int
	Interface string

	PacketsOut, PacketsIn, PacketsLost int64
	BytesOut, BytesIn                  int64
}

// PathTotals splits the packet counts of [Endpoint.Stats] by path, in the order of ID and Interface. Like those, they never fall.
func (e *Endpoint) PathTotals() []PathTotals {
	var all []PathTotals
	for label, t := range e.driver.PathTotals() {
		all = append(all, PathTotals{
			ID: int(label.ID), Interface: label.Link,
			PacketsOut: t.PacketsOut, PacketsIn: t.PacketsIn, PacketsLost: t.PacketsLost, BytesOut: t.BytesOut, BytesIn: t.BytesIn,
		})
	}
	slices.SortFunc(all, func(a, b PathTotals) int {
		return cmp.Or(cmp.Compare(a.ID, b.ID), cmp.Compare(a.Interface, b.Interface))
	})
	return all
}

// AddAddress says that the endpoint at peer can also be reached at further, which may be of the other IP version.
// It calls peer, and once that has answered there, frames in both directions use paths to both. They still name it as peer.
//
// A peer can have seven further addresses, which are forgotten with it after two idle minutes.
// One that leads nowhere, or to another endpoint, shows in [Endpoint.Paths] as down and does no harm.
func (e *Endpoint) AddAddress(peer, further netip.AddrPort) error {
	peer, err := e.destination(peer)
	further, furtherErr := e.destination(further)
	if field, ok := errors.AsType[*FieldError](furtherErr); ok {
		field.Field = "further"
	}
	if err := cmp.Or(err, furtherErr); err != nil {
		return err
	}
	switch err := e.driver.AddAddress(peer, further); {
	case errors.Is(err, peers.ErrTooManyAddresses):
		return &FieldError{Field: "further", Problem: fmt.Sprintf("is one too many; a peer can have %d further addresses", bond.MaxAddresses)}
	case errors.Is(err, peers.ErrNoRoom):
		return errors.New("vrp: there is no room for another peer; see Config.MaxPeers")
	default:
		return err
	}
}

// checkSteerable refuses a socket that cannot choose the link for each packet.
func checkSteerable(socket udp.Socket) error {
	switch {
	case !socket.Addr().Addr().IsUnspecified():
		return &FieldError{Field: "Config.Via", Problem: fmt.Sprintf(
			"needs an endpoint that listens on every address, such as \":%d\", and this one is on %v", socket.Addr().Port(), socket.Addr())}
	case !socket.Info().Steerable:
		return &FieldError{Field: "Config.Via", Problem: "needs Linux, and a socket from Listen or a bare *net.UDPConn"}
	}
	return nil
}

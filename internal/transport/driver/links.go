package driver

import (
	"net/netip"
	"slices"
	"time"

	"github.com/vrp/vrp/internal/transport/bond"
)

// linkPolling is how often the links are listed. One that fails is noticed sooner, by its silence.
const linkPolling = 500 * time.Millisecond

// watchLinks tells the socket and the core of links that come and go, until the driver closes.
func (d *Driver) watchLinks(up []bond.Link) {
	ticker := time.NewTicker(linkPolling)
	defer ticker.Stop()
	for {
		select {
		case <-d.closing:
			return
		case <-ticker.C:
		}
		now, err := d.config.ListLinks()
		if err == nil && !slices.Equal(now, up) {
			// The old ones stay pinned, or a packet that is being written could leave by another interface.
			d.config.Socket.Pin(pinsOf(slices.Concat(up, now)))
			up = now
			d.setLinks(up)
		}
	}
}

func pinsOf(links []bond.Link) map[netip.Addr]int {
	pins := map[netip.Addr]int{}
	for _, link := range links {
		pins[link.Addr] = link.Index
	}
	return pins
}

func (d *Driver) setLinks(up []bond.Link) {
	d.mu.Lock()
	defer d.unlockOwn()
	if !d.closed {
		d.core.SetLinks(d.clock.now(), up)
		signal(d.writer.wake)
	}
}

// AddAddress says where else a peer listens.
func (d *Driver) AddAddress(peer, further netip.AddrPort) error {
	d.mu.Lock()
	defer d.unlockAndWake()
	if d.refusal != nil {
		return d.refusal
	}
	return d.core.AddAddress(d.clock.now(), peer, further)
}

// Paths describes the paths to a peer.
func (d *Driver) Paths(peer netip.AddrPort) []bond.Status {
	d.mu.Lock()
	defer d.unlock()
	if d.coreLost() {
		return nil
	}
	return d.core.Paths(d.clock.now(), peer)
}

package vrp

import (
	"cmp"
	"context"
	"net/netip"
	"time"
)

// defaultKeepAlive is well inside the 30 seconds after which many NATs drop a UDP mapping.
const defaultKeepAlive = 10 * time.Second

// KeepAlive calls out to peer at once and then at every interval, so that a NAT or firewall in front
// of this endpoint lets the peer's frames in. The peer sees us in [Endpoint.Peers], and gets no frame.
// An interval of zero is 10 seconds.
//
// It carries on through outages and restarts of the peer, and returns only when ctx ends or the
// endpoint closes, so it usually has a goroutine of its own.
func (e *Endpoint) KeepAlive(ctx context.Context, peer netip.AddrPort, interval time.Duration) error {
	to, err := e.destination(peer)
	if err := cmp.Or(err, checkDuration("interval", interval)); err != nil {
		return err
	}
	ticker := time.NewTicker(cmp.Or(interval, defaultKeepAlive))
	defer ticker.Stop()
	for ctx.Err() == nil {
		if err := e.driver.Ping(to); err != nil {
			return err
		}
		select {
		case <-ticker.C:
		case <-e.driver.Closing():
		case <-ctx.Done():
		}
	}
	return ctx.Err()
}

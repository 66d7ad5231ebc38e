package sensor

import (
	"context"
	_ "embed" // for the script
	"fmt"
	"net/netip"
	"os"
)

//go:embed zeromq.py
var zeroMQScript string

// ZeroMQ is Debian's, over TCP with BBR. It sets up the TCP of the host that it publishes from, so run it only in a namespace.
type ZeroMQ struct{ Program }

// systemPython is named, since no other sees Debian's packages.
const systemPython = "/usr/bin/python3"

// NewZeroMQ needs Debian's python3-zmq.
func NewZeroMQ() ZeroMQ {
	return ZeroMQ{Program{Command: []string{systemPython, "-c", zeroMQScript}, Needs: "Debian's python3-zmq"}}
}

// Publish implements Publisher. ZeroMQ has no options for these settings.
func (z ZeroMQ) Publish(ctx context.Context, host netip.Addr, peers []netip.AddrPort) (func(int) error, error) {
	// A scan that waits in the kernel can no longer be replaced by a newer one, so little may wait there.
	for name, value := range map[string]string{"tcp_congestion_control": "bbr", "tcp_notsent_lowat": "65536"} {
		if err := os.WriteFile("/proc/sys/net/ipv4/"+name, []byte(value), 0); err != nil {
			return nil, fmt.Errorf("set %s to %s: %w", name, value, err)
		}
	}
	return z.Program.Publish(ctx, host, peers)
}

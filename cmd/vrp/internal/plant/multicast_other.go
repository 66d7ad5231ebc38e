//go:build !linux

package plant

import "net"

// keepToOwnGroups has nothing to do: other systems give a socket only the groups that it has joined.
func keepToOwnGroups(*net.UDPConn) {}

//go:build !linux

package udp

import "net"

func newNative(b *base, _ *net.UDPConn, _ Options) (Socket, error) {
	return newPortable(b), nil
}

// quieten has nothing to do, since the portable Socket needs the net package.
func quieten(Socket) {}

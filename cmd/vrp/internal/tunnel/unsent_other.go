//go:build !linux && !darwin

package tunnel

import "net"

func limitUnsent(*net.TCPConn) {}

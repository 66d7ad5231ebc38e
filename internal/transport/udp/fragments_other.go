//go:build unix && !linux && !darwin && !freebsd

package udp

// forbidFragments leaves the system's default, as these systems share no option for it.
func forbidFragments(int) (ipv4 bool) { return false }

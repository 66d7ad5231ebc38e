//go:build !unix && !windows

package udp

// tune has no socket options to set on these systems.
func tune(uintptr, int) settings { return settings{} }

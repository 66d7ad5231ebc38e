//go:build !linux && !darwin && !windows

package udp

import "net/netip"

func askForPacketInfo(uintptr) bool { return false }

func parsePacketInfo([]byte) netip.Addr { return netip.Addr{} }

func appendPacketInfo(control []byte, _ netip.Addr) []byte { return control }

package main

import (
	"context"
	"net/netip"
)

// lookUp finds where a UDP or SRT side sends to. A name is left for the side to look up again, so it need not resolve yet.
func (s *streamSide) lookUp(ctx context.Context) {
	address := s.address
	if found, err := resolvePeer(ctx, address); err == nil {
		s.at = found.first
	}
	if _, err := netip.ParseAddrPort(address); err == nil {
		return
	}
	s.udp.Lookup = func(ctx context.Context) ([]netip.AddrPort, error) {
		found, err := resolvePeer(ctx, address)
		if err != nil {
			return nil, err
		}
		return append([]netip.AddrPort{found.first}, found.others...), nil
	}
	s.srt.Lookup = s.udp.Lookup
}

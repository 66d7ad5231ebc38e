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
	s.udp.Lookup = lookupOf(address)
	s.srt.Lookup = s.udp.Lookup
}

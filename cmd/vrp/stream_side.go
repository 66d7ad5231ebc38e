package main

import (
	"fmt"
	"net/netip"
	"strings"

	"github.com/vrp/vrp/internal/hostport"
)

type streamSideKind int

const (
	fileSide streamSideKind = iota
	standardSide
	udpSide
	vrpSide
)

// A streamSide is a SOURCE or a DESTINATION of vrp stream.
type streamSide struct {
	kind    streamSideKind
	text    string // as it was typed
	address string
	listens bool
	at      netip.AddrPort // the address, once it is resolved
	target  target         // of a side that sends or calls
}

func parseStreamSide(text string, source bool) (streamSide, error) {
	side := streamSide{text: text}
	scheme, rest, isURL := strings.Cut(text, "://")
	scheme = strings.ToLower(scheme)
	switch {
	case text == standardStream:
		side.kind = standardSide
		return side, nil
	case !isURL:
		// A forgotten scheme would otherwise record the stream in a file with a strange name.
		if _, _, err := hostport.Split(text); err == nil && !strings.ContainsAny(text, `/\`) {
			return side, fmt.Errorf("%q needs udp:// or vrp:// in front, or ./ if it is a file", text)
		}
		return side, nil
	case scheme == "udp":
		side.kind = udpSide
	case scheme == "vrp":
		side.kind = vrpSide
	default:
		return side, fmt.Errorf("%q is not udp://HOST:PORT, vrp://HOST:PORT, vrp://:PORT, a file or -", text)
	}
	if strings.Contains(rest, "?") {
		return side, fmt.Errorf("%s:// takes no options after the port; settings are flags, and any datagram size is accepted", scheme)
	}
	side.address, side.listens = strings.CutPrefix(strings.TrimSuffix(rest, "/"), "@")
	if side.kind == udpSide {
		side.listens = source
	} else if strings.HasPrefix(side.address, ":") {
		side.listens = true
	}
	if side.listens {
		return side, checkListenAddresses(side.address)
	}
	return side, checkPeerAddresses(side.address)
}

// calls reports whether a side would send to the other side of its own gateway.
func (s streamSide) calls(other streamSide) bool {
	return !s.listens && s.at.IsValid() && other.listens && reaches(s.at, other.at)
}

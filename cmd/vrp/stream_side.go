package main

import (
	"errors"
	"fmt"
	"net/netip"
	"regexp"
	"strings"

	"github.com/vrp/vrp/cmd/vrp/internal/gateway"
	"github.com/vrp/vrp/cmd/vrp/internal/plant"
	"github.com/vrp/vrp/internal/hostport"
)

type streamSideKind int

const (
	fileSide streamSideKind = iota
	standardSide
	udpSide
	srtSide
	vrpSide
)

// A streamSide is a SOURCE or a DESTINATION of vrp stream.
type streamSide struct {
	kind    streamSideKind
	scheme  string
	text    string // as it was typed, less any options, which may be secret
	address string
	listens bool
	at      netip.AddrPort // the address, once it is resolved
	target  target         // of a side that sends or calls

	name string // of a relay's stream
	udp  plant.UDP
	srt  plant.SRT
}

var (
	// mistypedURL matches an address whose :// has gone wrong or been left out.
	mistypedURL = regexp.MustCompile(`(?i)^(udp|rtp|srt|vrp)(:|;?//)|^[a-z]{2,}:[^/\\]+:[0-9]+($|[?&/])|^[^/\\]*:[0-9]+[?&]|passphrase=`)
	// anyOptions matches from where options seem to begin, however they were joined on.
	anyOptions = regexp.MustCompile(`(?s)([?&;,# ]|\w*=).*`)
)

func parseStreamSide(text string, source bool) (streamSide, error) {
	side := streamSide{text: text}
	scheme, rest, isURL := strings.Cut(text, "://")
	switch {
	case text == standardStream:
		side.kind = standardSide
		return side, nil
	case !isURL && mistypedURL.MatchString(text), isURL && strings.ContainsAny(scheme, "?&="):
		return side, fmt.Errorf("%q is not an address such as udp://HOST:PORT; put ./ in front if it is a file", anyOptions.ReplaceAllString(text, ""))
	case !isURL:
		// A forgotten scheme would otherwise record the stream in a file with a strange name.
		if _, _, err := hostport.Split(text); err == nil && !strings.ContainsAny(text, `/\`) {
			return side, fmt.Errorf("%q needs udp:// or vrp:// in front, or ./ if it is a file", text)
		}
		return side, nil
	}
	rest, options, _ := strings.Cut(rest, "?")
	if strings.ContainsAny(rest, "&=") {
		return side, fmt.Errorf("%s://%s: options need a ? before the first", scheme, anyOptions.ReplaceAllString(rest, ""))
	}
	side.scheme, side.text = strings.ToLower(scheme), scheme+"://"+rest
	if err := side.parseURL(rest, options, source); err != nil {
		return side, fmt.Errorf("%s: %w", side.text, err)
	}
	if side.udp.Interface != "" {
		side.text += "?interface=" + side.udp.Interface
	}
	if side.listens {
		return side, checkListenAddresses(side.address)
	}
	return side, checkPeerAddresses(side.address)
}

func (s *streamSide) parseURL(rest, options string, source bool) error {
	rest, s.name, _ = strings.Cut(strings.TrimRight(rest, "/"), "/")
	s.address, s.listens = strings.CutPrefix(rest, "@")
	s.listens = s.listens || strings.HasPrefix(s.address, ":")
	switch s.scheme {
	case "udp", "rtp":
		s.kind, s.listens, s.udp.RTP = udpSide, source, s.scheme == "rtp"
	case "srt":
		s.kind = srtSide
	case "vrp":
		s.kind = vrpSide
	default:
		return errors.New("it is not udp://, rtp://, srt://, vrp://, a file or -")
	}
	if err := s.parseOptions(options); err != nil {
		return err
	}
	switch {
	case s.name != "" && s.kind != vrpSide:
		return errors.New("only vrp:// takes a name after the port")
	case s.name != "" && s.listens:
		return errors.New("only a call to 'vrp relay' takes a name after the port")
	case s.kind == udpSide:
		return s.parseGroup()
	}
	return gateway.CheckName(s.name)
}

// parseGroup reads SENDER@GROUP:PORT, as VLC writes it, and refuses what only a group can have.
func (s *streamSide) parseGroup() (err error) {
	sender, group, specific := strings.Cut(s.address, "@")
	if specific {
		s.address = group
		s.udp.Sender, err = netip.ParseAddr(strings.Trim(sender, "[]"))
	}
	at, _ := netip.ParseAddrPort(s.address)
	switch {
	case specific && (err != nil || !s.listens || !at.Addr().IsMulticast() || at.Addr().Is4() != s.udp.Sender.Is4()):
		return errors.New("SENDER@GROUP:PORT is for a SOURCE, and takes the IP addresses of a sender and of a multicast group")
	case s.udp.Interface != "" && !at.Addr().IsMulticast():
		return errors.New("interface is for a multicast group")
	case s.udp.TTL != 0 && s.listens:
		return errors.New("ttl is for a DESTINATION")
	}
	return nil
}

// calls reports whether a side would send to another side of its own gateway.
func (s streamSide) calls(other streamSide) bool {
	return !s.listens && s.at.IsValid() && other.listens && reaches(s.at, other.at) && !s.apart(other)
}

// echoes reports whether a destination would publish the stream that its source plays.
func (s streamSide) echoes(source streamSide) bool {
	if s.kind != vrpSide || source.kind != vrpSide || s.listens || source.listens || s.name != source.name {
		return false
	}
	return s.at.IsValid() && s.at == source.at || strings.EqualFold(s.address, source.address)
}

// apart reports whether two sides have their groups on different interfaces.
func (s streamSide) apart(other streamSide) bool {
	ours, theirs := s.udp.Link(), other.udp.Link()
	return ours != "" && theirs != "" && ours != theirs
}

// open reports whether a side listens beyond loopback with no passphrase.
func (s streamSide) open() bool {
	return s.listens && !s.at.Addr().IsLoopback() && s.srt.Passphrases == nil
}

// repeats reports whether two destinations would mix their copies of the stream.
func (s streamSide) repeats(other streamSide) bool {
	if s.address == "" {
		return s.text == other.text
	}
	return s.at == other.at && s.at.Port() != 0 && s.name == other.name && s.srt.StreamID == other.srt.StreamID && !s.apart(other)
}

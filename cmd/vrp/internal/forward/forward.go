// Package forward reads ssh's syntax for forwardings, and the rules that say which of them a listener allows.
package forward

import (
	"errors"
	"fmt"
	"net"
	"regexp"
	"strconv"
	"strings"
)

// The hosts that a port can listen on, besides names and addresses.
const (
	Loopback   = "localhost"
	Everywhere = "*"
)

// An Address is a host and a port, or else the path of a Unix socket.
type Address struct {
	Host string `json:"host,omitempty"`
	Port uint16 `json:"port,omitempty"`
	Path string `json:"path,omitempty"`
	UDP  bool   `json:"udp,omitempty"`
}

func (a Address) String() string {
	if a.Path != "" {
		return a.Path
	}
	text := net.JoinHostPort(a.Host, strconv.Itoa(int(a.Port)))
	if a.UDP {
		text += udpSuffix
	}
	return text
}

// A Forwarding passes what comes to one address on to another.
type Forwarding struct {
	Listen Address `json:"listen"`
	// Target is zero if each client names its own by SOCKS.
	Target Address `json:"target"`
}

// IsSOCKS reports whether the clients name the targets.
func (f Forwarding) IsSOCKS() bool { return f.Target == Address{} }

// Purpose completes "listening for".
func (f Forwarding) Purpose() string {
	if f.IsSOCKS() {
		return "SOCKS"
	}
	return f.Target.String()
}

// ParseLocal reads the argument of -L.
func ParseLocal(text string) (Forwarding, error) {
	f, err := ParseRemote(text)
	if err == nil && f.IsSOCKS() {
		err = errForm
	}
	return f, err
}

// ParseDynamic reads the argument of -D.
func ParseDynamic(text string) (Forwarding, error) {
	fields, udp, err := split(text)
	if err != nil || udp || len(fields) > 2 {
		return Forwarding{}, errors.New("want [ADDRESS:]PORT, with an IPv6 address in brackets")
	}
	listen, err := parseListen(fields)
	return Forwarding{Listen: listen}, err
}

// ParseRemote reads the argument of -R, which has the form of either -L's or -D's.
func ParseRemote(text string) (f Forwarding, err error) {
	fields, udp, err := split(text)
	if err != nil {
		return f, err
	}
	cut := len(fields) - 2
	switch {
	case len(fields) > 1 && isPath(fields[cut+1]):
		cut++
	case cut < 1 && udp:
		return f, errForm
	case cut < 1:
		return ParseDynamic(text)
	}
	f.Listen, err = parseListen(fields[:cut])
	if err != nil {
		return f, err
	}
	f.Target, err = parseTarget(fields[cut:])
	f.Listen.UDP, f.Target.UDP = udp, udp
	if udp && f.Listen.Path != "" {
		return f, errors.New("a Unix socket cannot be forwarded to UDP")
	}
	return f, err
}

// ParseTarget reads the argument of -W.
func ParseTarget(text string) (Address, error) {
	fields, udp, err := split(text)
	if err != nil || udp || len(fields) != 2 && !isPath(text) {
		return Address{}, errors.New("want HOST:PORT, with an IPv6 address in brackets")
	}
	return parseTarget(fields)
}

const udpSuffix = "/udp"

var (
	errForm = errors.New("want [ADDRESS:]PORT:HOST:PORT, with an IPv6 address in brackets")

	// What follows a number is meant as a protocol. After a service's name, anything else makes a relative path.
	protocol = regexp.MustCompile(`(?i)(?:^|:)(?:[\d*-]+/\w*|[\w-]+/(?:tcp|udp))$`)
	field    = regexp.MustCompile(`^(?:\[([^\[\]]+)\]|((?:[^:\[\]\\]|\\.)*))(:|$)`)
	escape   = regexp.MustCompile(`\\(.)`)
)

// split cuts at each colon that is neither in brackets nor behind a backslash.
func split(text string) (fields []string, udp bool, err error) {
	if protocol.MatchString(text) {
		at := strings.LastIndex(text, "/")
		udp = strings.EqualFold(text[at:], udpSuffix)
		if !udp && !strings.EqualFold(text[at:], "/tcp") {
			return nil, false, fmt.Errorf("a port can end with /tcp or /udp, and not with %q", text[at:])
		}
		text = text[:at]
	}
	for more := true; more; {
		match := field.FindStringSubmatch(text)
		if match == nil {
			return nil, false, errors.New("a bracket or a backslash is out of place")
		}
		fields = append(fields, match[1]+escape.ReplaceAllString(match[2], "$1"))
		text, more = text[len(match[0]):], match[3] != ""
	}
	return fields, udp, nil
}

func isPath(field string) bool { return strings.Contains(field, "/") }

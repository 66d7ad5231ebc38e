package forward

import (
	"errors"
	"math"
	"net/netip"
	"strings"
)

// A Rule allows some addresses. It has a path, a name or networks.
type Rule struct {
	path, name  string
	networks    []netip.Prefix
	first, last uint16
	udp         bool
}

var (
	loopbacks = []netip.Addr{netip.AddrFrom4([4]byte{127, 0, 0, 1}), netip.IPv6Loopback()}
	wildcards = []netip.Addr{netip.IPv4Unspecified(), netip.IPv6Unspecified()}
)

// ParseRule reads [HOST:]PORTS[/udp], or the path of a Unix socket. With no host it is for loopback.
func ParseRule(text string) (r Rule, err error) {
	if strings.HasPrefix(text, "/") {
		return Rule{path: text}, nil
	}
	fields, udp, err := split(text)
	if err != nil || len(fields) > 2 {
		return r, errors.New("want [HOST:]PORTS, such as 22, db.example:5432, 10.0.0.0/8:8000-8999 or [fd00::/8]:*")
	}
	host, ports := Loopback, fields[len(fields)-1]
	if len(fields) == 2 {
		host = fields[0]
	}
	r.udp = udp
	if err := r.setPorts(ports); err != nil {
		return r, err
	}
	err = r.setHost(host)
	return r, err
}

func (r *Rule) setPorts(text string) (err error) {
	if text == "*" {
		r.last = math.MaxUint16
		return nil
	}
	first, last, isRange := strings.Cut(text, "-")
	r.first, err = parsePort(first)
	r.last = r.first
	if err == nil && isRange {
		r.last, err = parsePort(last)
	}
	if err == nil && r.last < r.first {
		return errors.New("its range of ports runs backward")
	}
	return err
}

func (r *Rule) setHost(host string) error {
	if network, err := netip.ParsePrefix(host); err == nil {
		r.networks = append(r.networks, network.Masked())
		return nil
	}
	addrs := spelled(host)
	for _, addr := range addrs {
		bits := addr.BitLen()
		if host == Everywhere {
			bits = 0
		}
		r.networks = append(r.networks, netip.PrefixFrom(addr, bits))
	}
	if addrs != nil {
		return nil
	}
	r.name = canonical(host)
	return CheckHost(host)
}

// spelled returns the addresses of a host that needs no lookup, and otherwise nil.
func spelled(host string) []netip.Addr {
	switch addr, err := netip.ParseAddr(host); {
	case err == nil:
		return []netip.Addr{addr.Unmap()}
	case host == Everywhere:
		return wildcards
	case canonical(host) == Loopback:
		return loopbacks
	}
	return nil
}

// canonical keeps a final dot, without which a resolver may add a domain of its own.
func canonical(name string) string { return strings.ToLower(name) }

func (r Rule) coversPort(a Address) bool {
	return r.path == "" && r.udp == a.UDP && r.first <= a.Port && a.Port <= r.last
}

func (r Rule) names(a Address) bool {
	if a.Path != "" {
		return a.Path == r.path
	}
	return r.coversPort(a) && r.name != "" && r.name == canonical(a.Host)
}

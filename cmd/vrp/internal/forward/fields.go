package forward

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"regexp"
)

func parseListen(fields []string) (Address, error) {
	switch {
	case len(fields) > 2:
		return Address{}, errForm
	case len(fields) == 2:
		port, err := parsePort(fields[1])
		host := cmp.Or(fields[0], Everywhere)
		if host != Everywhere {
			err = cmp.Or(err, CheckHost(host))
		}
		return Address{Host: host, Port: port}, err
	case protocol.MatchString(fields[0]):
		return Address{}, errors.New("a protocol goes at the end of a forwarding, and a path such as this needs ./ before it")
	case isPath(fields[0]):
		return Address{Path: fields[0]}, nil
	}
	port, err := parsePort(fields[0])
	return Address{Host: Loopback, Port: port}, err
}

func parseTarget(fields []string) (Address, error) {
	if len(fields) == 1 {
		return Address{Path: fields[0]}, nil
	}
	port, err := parsePort(fields[1])
	if err == nil && port == 0 {
		err = errors.New("a destination needs a port above 0")
	}
	return Address{Host: fields[0], Port: port}, cmp.Or(err, CheckHost(fields[0]))
}

var (
	portForm = regexp.MustCompile(`^\w[\w-]*$`)
	nameForm = regexp.MustCompile(`^[\w.-]{1,254}$`)
)

// parsePort also takes a service's name, as ssh does.
func parsePort(text string) (uint16, error) {
	port, err := net.LookupPort("tcp", text)
	if err != nil || !portForm.MatchString(text) {
		return 0, fmt.Errorf("%q is not a port from 0 to 65535", text)
	}
	return uint16(port), nil
}

// CheckHost accepts an IP address, or what could be a name.
func CheckHost(host string) error {
	if _, err := netip.ParseAddr(host); err != nil && !nameForm.MatchString(host) {
		return fmt.Errorf("%q is not a host's name or address", host)
	}
	return nil
}

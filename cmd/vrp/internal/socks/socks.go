// Package socks is the server's side of SOCKS5, for CONNECT without authentication.
// See https://www.rfc-editor.org/rfc/rfc1928.
package socks

import (
	"encoding/binary"
	"errors"
	"io"
	"net/netip"
	"slices"
)

// A Reply says how a request has ended.
type Reply byte

// The replies.
const (
	Succeeded         Reply = 0
	Failed            Reply = 1
	NotAllowed        Reply = 2
	HostUnreachable   Reply = 4
	ConnectionRefused Reply = 5

	commandNotSupported     Reply = 7
	addressTypeNotSupported Reply = 8
)

const (
	version            = 5
	noAuthentication   = 0
	noAcceptableMethod = 0xff
	connect            = 1
	ipv4, name, ipv6   = 1, 3, 4
)

// ReadRequest returns what a client wants to reach, and reads no further. Unless it fails, [Reply.Send] must follow.
func ReadRequest(client io.ReadWriter) (host string, port uint16, err error) {
	if err := negotiate(client); err != nil {
		return "", 0, err
	}
	r := reader{from: client}
	header := r.next(4)
	switch kind := header[3]; {
	case r.err != nil:
	case kind == name:
		host = string(r.counted())
	case kind == ipv4:
		host = netip.AddrFrom4([4]byte(r.next(4))).String()
	case kind == ipv6:
		host = netip.AddrFrom16([16]byte(r.next(16))).String()
	default:
		_ = addressTypeNotSupported.Send(client)
		return "", 0, errors.New("its type of address is unknown")
	}
	port = binary.BigEndian.Uint16(r.next(2))
	if r.err == nil && header[1] != connect {
		_ = commandNotSupported.Send(client)
		return "", 0, errors.New("it asks for something other than CONNECT")
	}
	return host, port, r.err
}

func negotiate(client io.ReadWriter) error {
	r := reader{from: client}
	if r.next(1)[0] != version && r.err == nil {
		return errors.New("it does not speak SOCKS5")
	}
	if !slices.Contains(r.counted(), noAuthentication) && r.err == nil {
		_, _ = client.Write([]byte{version, noAcceptableMethod})
		return errors.New("it insists on authentication")
	}
	if r.err == nil {
		_, r.err = client.Write([]byte{version, noAuthentication})
	}
	return r.err
}

// Send answers a request. The address that it gives is zero, since the call is made on another host.
func (r Reply) Send(client io.Writer) error {
	_, err := client.Write([]byte{version, byte(r), 0, ipv4, 0, 0, 0, 0, 0, 0})
	return err
}

// A reader gives zeros after its first error.
type reader struct {
	from io.Reader
	err  error
}

func (r *reader) next(size int) []byte {
	bytes := make([]byte, size)
	if r.err == nil {
		_, r.err = io.ReadFull(r.from, bytes)
	}
	return bytes
}

func (r *reader) counted() []byte { return r.next(int(r.next(1)[0])) }

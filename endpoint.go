package vrp

import (
	"context"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/vrp/vrp/internal/transport/bond"
	"github.com/vrp/vrp/internal/transport/driver"
	"github.com/vrp/vrp/internal/transport/send"
	"github.com/vrp/vrp/internal/transport/udp"
	"github.com/vrp/vrp/internal/transport/via"
)

// An Endpoint sends and receives frames on one UDP socket. It is safe for concurrent use.
type Endpoint struct {
	driver *driver.Driver
	socket udp.Socket // only to ask about: the driver reads, writes and closes it
	log    *eventLog  // nil with no logger

	own      credentials
	attached sync.Map
}

// Listen opens an endpoint on a UDP address such as ":9000", "192.0.2.1:9000" or "[::1]:0".
// With no host it takes IPv4 and IPv6 on every interface, and with port 0 any free port.
// The config may be nil.
func Listen(address string, config *Config) (*Endpoint, error) {
	return open(config, ownSocket, func(options udp.Options) (udp.Socket, error) { return udp.Listen(address, options) })
}

// NewEndpoint runs an endpoint over conn, whose addresses must be IP addresses with ports.
// The endpoint does all reading from conn, and closes it when it closes. The config may be nil.
func NewEndpoint(conn net.PacketConn, config *Config) (*Endpoint, error) {
	if conn == nil {
		return nil, &FieldError{Field: "conn", Problem: "is nil"}
	}
	kind := otherConn
	if _, bare := conn.(*net.UDPConn); bare {
		kind = givenSocket
	}
	return open(config, kind, func(options udp.Options) (udp.Socket, error) { return udp.Wrap(conn, options) })
}

// A socketKind says what an endpoint runs over.
type socketKind uint8

const (
	ownSocket socketKind = iota
	givenSocket
	otherConn // which may be simulated
)

func open(config *Config, kind socketKind, bind func(udp.Options) (udp.Socket, error)) (*Endpoint, error) {
	if config == nil {
		config = &Config{}
	}
	if err := config.validate(); err != nil {
		return nil, err
	}
	var links *via.Found
	if len(config.Via) > 0 {
		var err error
		links, err = via.Find(config.Via)
		if err != nil {
			return nil, &FieldError{Field: "Config.Via", Problem: err.Error()}
		}
	}
	// Asked first, so that a handler that panics leaves nothing open.
	announce := config.Logger != nil && config.Logger.Enabled(context.Background(), slog.LevelInfo)
	d := driver.New(kind != otherConn)
	socket, err := bind(config.socket())
	if err != nil {
		return nil, fmt.Errorf("vrp: %w", err)
	}
	if err := checkSteerable(socket); links != nil && err != nil {
		if kind == ownSocket {
			_ = socket.Close()
		}
		return nil, err
	}
	e := &Endpoint{driver: d, socket: socket, own: config.credentials(), log: newEventLog(config.Logger, d.Guard(), config.credentials())}
	if announce {
		e.log.opened(socket, links)
	}
	settings := config.core(socket.Addr())
	var listLinks func() ([]bond.Link, error)
	if links != nil {
		settings.Links, listLinks = bond.Links{Restricted: true, Up: links.Up}, links.List
	}
	info := socket.Info()
	settings.FragmentsIPv4, settings.GSO, settings.ECN = info.FragmentsIPv4, info.GSO, info.ECN
	settings.Jumbo = kind != otherConn && !info.FragmentsIPv4
	if e.log != nil {
		settings.Report = e.log.event
	}
	d.Start(driver.Config{
		Core: settings, Socket: socket, CallerIO: kind == ownSocket, ListLinks: listLinks,
		Workers: config.Workers, DisableSpin: config.DisableSpin, DisableReceive: config.DisableReceive, DropExpired: config.DropExpired,
		FrameFailed: e.frameFailed, Closed: e.log.stop,
		Explain: func(why *send.Failure) error { return causeOf(why, e.own) },
	})
	return e, nil
}

// Addr returns the address that the endpoint listens on. Others on this host can send to it as it
// is: an unspecified address means this host.
func (e *Endpoint) Addr() netip.AddrPort { return e.socket.Addr() }

// PeerTimeout returns Config.PeerTimeout, or its default.
func (e *Endpoint) PeerTimeout() time.Duration { return e.driver.PeerTimeout() }

// Attach keeps value under key for the endpoint's life, unless the key has one, and returns the one that is kept.
// So the users of a package can share state through their endpoint. Give the key a type of your own, as for a context.
func (e *Endpoint) Attach(key, value any) any {
	kept, _ := e.attached.LoadOrStore(key, value)
	return kept
}

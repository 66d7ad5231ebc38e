package main

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/cmd/vrp/internal/gateway"
	"github.com/vrp/vrp/internal/hostport"
	"github.com/vrp/vrp/internal/layer"
)

// firstLookup is how long a name server can delay the start. The answer only serves to catch a gateway that would feed itself.
const firstLookup = time.Second

// lookUpGateway leaves the address unknown if its name does not resolve yet.
func (s *streamSide) lookUpGateway(ctx context.Context) (err error) {
	ctx, cancel := context.WithTimeout(ctx, firstLookup)
	defer cancel()
	s.target, err = resolvePeer(ctx, s.address)
	s.at = s.target.first
	if _, later := errors.AsType[*net.DNSError](err); later {
		return nil
	}
	return err
}

// caller opens the endpoint of a vrp:// side that calls.
func (o *streamOpener) caller(side streamSide) (endpoint *vrp.Endpoint, callee gateway.Callee, err error) {
	callee = gateway.Callee{Addr: side.at, Name: side.name}
	host, _, _ := hostport.Split(side.address) // it has been checked
	if _, notLiteral := netip.ParseAddr(host); notLiteral == nil || host == "localhost" && side.at.IsValid() && !side.target.several {
		endpoint, err = o.openCaller(side.at)
		return endpoint, callee, err
	}
	endpoint, err = o.open(":0") // the name may come to mean any address
	callee.Host = side.address
	callee.Reach = func(ctx context.Context) (netip.AddrPort, error) { return layer.Reach(ctx, endpoint, side.address) }
	return endpoint, callee, err
}

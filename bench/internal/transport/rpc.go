package transport

import (
	"context"
	"net"
	"net/netip"
	"net/rpc"

	"github.com/vrp/vrp/rsr"
)

// An Echo is a service of remote calls that returns what it is given.
type Echo interface {
	Name() string
	Serve(ctx context.Context, host netip.Addr) (netip.AddrPort, error)
	// Connect returns a function that makes a Caller for each goroutine. They all share one connection.
	Connect(ctx context.Context, host netip.Addr, peer netip.AddrPort) (func() (Caller, error), error)
}

// A Caller makes one call, and checks its reply.
type Caller func(request []byte) error

func shared(call Caller) func() (Caller, error) { return func() (Caller, error) { return call, nil } }

// RSR is package rsr.
type RSR struct{ VRP }

// Serve implements Echo.
func (r RSR) Serve(ctx context.Context, host netip.Addr) (netip.AddrPort, error) {
	endpoint, err := r.Open(ctx, host)
	if err != nil {
		return netip.AddrPort{}, err
	}
	echo := rsr.Handler{Func: func(_ context.Context, d *rsr.Delivery) ([]byte, error) { return d.Body, nil }}
	_, err = rsr.NewServer(endpoint, map[string]rsr.Handler{"echo": echo}, nil)
	return endpoint.Addr(), err
}

// Connect implements Echo.
func (r RSR) Connect(ctx context.Context, host netip.Addr, peer netip.AddrPort) (func() (Caller, error), error) {
	endpoint, err := r.Open(ctx, host)
	if err != nil {
		return nil, err
	}
	client, err := rsr.NewClient(endpoint)
	return shared(func(request []byte) error {
		reply, err := client.Call(ctx, peer, rsr.Request{Handler: "echo", Body: request})
		return checkEcho(reply, request, err)
	}), err
}

func checkEcho(reply, request []byte, err error) error {
	if err != nil {
		return err
	}
	return sameSize(len(reply), request)
}

// NetRPC is the standard library's, on plain TCP.
type NetRPC struct{}

// Name implements Echo.
func (NetRPC) Name() string { return "net/rpc" }

type netRPCService struct{}

func (netRPCService) Echo(request []byte, reply *[]byte) error {
	*reply = request
	return nil
}

func listenTCP(ctx context.Context, host netip.Addr) (net.Listener, netip.AddrPort, error) {
	listener, err := net.ListenTCP("tcp", net.TCPAddrFromAddrPort(netip.AddrPortFrom(host, 0)))
	if err != nil {
		return nil, netip.AddrPort{}, err
	}
	closeWith(ctx, listener)
	return listener, listener.Addr().(*net.TCPAddr).AddrPort(), nil
}

// Serve implements Echo.
func (NetRPC) Serve(ctx context.Context, host netip.Addr) (netip.AddrPort, error) {
	server := rpc.NewServer()
	if err := server.RegisterName("Bench", netRPCService{}); err != nil {
		return netip.AddrPort{}, err
	}
	listener, address, err := listenTCP(ctx, host)
	if err == nil {
		go func() {
			if conn, err := listener.Accept(); err == nil {
				server.ServeConn(conn)
			}
		}()
	}
	return address, err
}

// Connect implements Echo.
func (NetRPC) Connect(ctx context.Context, _ netip.Addr, peer netip.AddrPort) (func() (Caller, error), error) {
	client, err := rpc.Dial("tcp", peer.String())
	if err != nil {
		return nil, err
	}
	closeWith(ctx, client)
	return shared(func(request []byte) error {
		var reply []byte
		err := client.Call("Bench.Echo", request, &reply)
		return checkEcho(reply, request, err)
	}), nil
}

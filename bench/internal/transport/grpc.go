package transport

import (
	"context"
	"crypto/tls"
	"net"
	"net/netip"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/vrp/vrp/stream"
)

// GRPC is grpc-go with its defaults, over package stream or over TLS on TCP.
type GRPC struct {
	// Over is nil for TLS.
	Over *VRP
	// Streaming has each caller keep one stream open, in place of making unary calls.
	Streaming bool
}

// Name implements Echo.
func (g GRPC) Name() string {
	if g.Over == nil {
		return "TLS on TCP"
	}
	return g.Over.Name()
}

func grpcEcho() *grpc.ServiceDesc {
	return &grpc.ServiceDesc{
		ServiceName: "Bench",
		Methods: []grpc.MethodDesc{{MethodName: "Unary", Handler: func(_ any, _ context.Context, decode func(any) error, _ grpc.UnaryServerInterceptor) (any, error) {
			message := new(wrapperspb.BytesValue)
			return message, decode(message)
		}}},
		Streams: []grpc.StreamDesc{{StreamName: "Stream", ServerStreams: true, ClientStreams: true, Handler: func(_ any, s grpc.ServerStream) (err error) {
			for message := new(wrapperspb.BytesValue); err == nil; {
				err = s.RecvMsg(message)
				if err == nil {
					err = s.SendMsg(message)
				}
			}
			return err
		}}},
	}
}

// Serve implements Echo.
func (g GRPC) Serve(ctx context.Context, host netip.Addr) (netip.AddrPort, error) {
	listener, address, security, err := g.listen(ctx, host)
	if err != nil {
		return address, err
	}
	server := grpc.NewServer(grpc.Creds(security))
	server.RegisterService(grpcEcho(), nil)
	context.AfterFunc(ctx, server.Stop)
	go func() { _ = server.Serve(listener) }()
	return address, nil
}

func (g GRPC) listen(ctx context.Context, host netip.Addr) (l net.Listener, address netip.AddrPort, _ credentials.TransportCredentials, err error) {
	if g.Over != nil {
		endpoint, err := g.Over.Open(ctx, host)
		if err != nil {
			return nil, address, nil, err
		}
		l, err = stream.Listen(endpoint, nil)
		return l, endpoint.Addr(), insecure.NewCredentials(), err
	}
	certificate, err := selfSigned()
	if err == nil {
		l, address, err = listenTCP(ctx, host)
	}
	return l, address, credentials.NewServerTLSFromCert(&certificate), err
}

// Connect implements Echo.
func (g GRPC) Connect(ctx context.Context, host netip.Addr, peer netip.AddrPort) (func() (Caller, error), error) {
	options := []grpc.DialOption{grpc.WithNoProxy(), grpc.WithTransportCredentials(credentials.NewTLS(&tls.Config{InsecureSkipVerify: true}))}
	if g.Over != nil {
		endpoint, err := g.Over.Open(ctx, host)
		if err != nil {
			return nil, err
		}
		options = []grpc.DialOption{grpc.WithContextDialer(stream.Dialer{Endpoint: endpoint}.Dial), grpc.WithTransportCredentials(insecure.NewCredentials())}
	}
	conn, err := grpc.NewClient("passthrough:///"+peer.String(), options...)
	if err != nil {
		return nil, err
	}
	closeWith(ctx, conn)
	if g.Streaming {
		return func() (Caller, error) { return streamCaller(ctx, conn) }, nil
	}
	return shared(func(request []byte) error {
		var reply wrapperspb.BytesValue
		err := conn.Invoke(ctx, "/Bench/Unary", wrapperspb.Bytes(request), &reply)
		return checkEcho(reply.GetValue(), request, err)
	}), nil
}

func streamCaller(ctx context.Context, conn *grpc.ClientConn) (Caller, error) {
	s, err := conn.NewStream(ctx, &grpcEcho().Streams[0], "/Bench/Stream")
	return func(request []byte) error {
		var reply wrapperspb.BytesValue
		err := s.SendMsg(wrapperspb.Bytes(request))
		if err == nil {
			err = s.RecvMsg(&reply)
		}
		return checkEcho(reply.GetValue(), request, err)
	}, err
}

package remote

import (
	"context"
	"errors"
	"io"
	"log"
	"net"

	"github.com/vrp/vrp/stream"
)

// StreamWindow is the least there is, so that a short stream already depends on flow control.
const StreamWindow = 64 << 10

func (s *service) ServeEcho(None, *Result[None]) error {
	listener, err := stream.Listen(s.endpoint, &stream.Config{Window: StreamWindow})
	if err != nil {
		return err
	}
	go func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			go echo(conn)
		}
	}()
	return nil
}

func echo(conn net.Conn) {
	_, copyErr := io.Copy(conn, conn)
	if err := errors.Join(copyErr, conn.Close()); err != nil {
		log.Print("echo: ", err)
	}
}

func (s *service) Converse(data Addressed[[]byte], result *Result[[]byte]) error {
	conn, err := stream.Dial(context.Background(), s.endpoint, data.To, &stream.Config{Window: StreamWindow})
	if err != nil {
		return result.set(nil, err)
	}
	written := make(chan error)
	go func() {
		_, err := conn.Write(data.What)
		written <- errors.Join(err, conn.CloseWrite())
	}()
	answer, err := io.ReadAll(conn)
	return result.set(answer, errors.Join(err, <-written, conn.Close()))
}

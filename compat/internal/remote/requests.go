package remote

import (
	"context"
	"time"

	"github.com/vrp/vrp/rsr"
)

// The handlers of Peer.ServeRequests.
const (
	// HandlerEcho replies with the body.
	HandlerEcho = "echo"
	// HandlerFail fails with FailureCode, and the body for a message.
	HandlerFail = "fail"
	// HandlerKeep accepts holes, and hands the request to Peer.NextKept before it replies.
	HandlerKeep = "keep"
)

const (
	// FailureCode has four different bytes, so that their order shows.
	FailureCode = 0x01020304
	// CallTimeout never passes. It is there for the handler to see.
	CallTimeout = time.Hour
)

// Kept is a request as HandlerKeep saw it.
type Kept struct {
	rsr.Delivery
	// TimeLeft is zero if there was no deadline.
	TimeLeft time.Duration
}

func (s *service) ServeRequests(None, *Result[None]) error {
	_, err := rsr.NewServer(s.endpoint, map[string]rsr.Handler{
		HandlerEcho: {Func: func(_ context.Context, d *rsr.Delivery) ([]byte, error) { return d.Body, nil }},
		HandlerFail: {Func: func(_ context.Context, d *rsr.Delivery) ([]byte, error) {
			return nil, &rsr.HandlerError{Code: FailureCode, Message: string(d.Body)}
		}},
		HandlerKeep: {Func: s.keep, AcceptHoles: true},
	}, nil)
	return err
}

func (s *service) keep(ctx context.Context, d *rsr.Delivery) ([]byte, error) {
	kept := Kept{Delivery: *d}
	if deadline, ok := ctx.Deadline(); ok {
		kept.TimeLeft = time.Until(deadline)
	}
	s.kept <- kept
	return nil, nil
}

func (s *service) NextKept(_ None, result *Result[Kept]) error { return result.set(<-s.kept, nil) }

func (s *service) Call(r Addressed[rsr.Request], result *Result[[]byte]) error {
	client, err := rsr.NewClient(s.endpoint)
	if err != nil {
		return err
	}
	defer client.Close()
	ctx, cancel := context.WithTimeout(context.Background(), CallTimeout)
	defer cancel()
	return result.set(client.Call(ctx, r.To, r.What))
}

func (s *service) SendOneWay(r Addressed[rsr.Request], result *Result[None]) error {
	client, err := rsr.NewClient(s.endpoint)
	if err != nil {
		return err
	}
	defer client.Close()
	return result.set(None{}, client.Send(context.Background(), r.To, r.What))
}

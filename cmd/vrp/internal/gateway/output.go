package gateway

import (
	"context"
	"io"

	"github.com/vrp/vrp/media"
)

// alwaysReady is the part of a destination that has no peer to look after.
type alwaysReady struct{}

func (alwaysReady) finish(context.Context, *monitor) error { return nil }

func (alwaysReady) attend(_ context.Context, _ *monitor, ready func()) error { //nolint:unparam // a Destination
	ready()
	return nil
}

// An Output is a destination that is open already, such as standard output.
type Output struct {
	alwaysReady
	Writer io.Writer
}

func (o Output) write(_ context.Context, _ *monitor, c media.Chunk) error {
	_, err := o.Writer.Write(c.Data)
	return err
}

// A Connector is a writer that has connections to look after.
type Connector interface {
	io.Writer
	// Attend makes and keeps them until ctx ends, and calls ready once there is one.
	Attend(ctx context.Context, ready func()) error
	// Drain waits until what has been written has had time to arrive.
	Drain(ctx context.Context) error
}

// A ConnectedOutput is a destination such as SRT.
type ConnectedOutput struct{ Connector Connector }

func (o ConnectedOutput) attend(ctx context.Context, _ *monitor, ready func()) error {
	return o.Connector.Attend(ctx, ready)
}

func (o ConnectedOutput) write(ctx context.Context, m *monitor, c media.Chunk) error {
	return Output{Writer: o.Connector}.write(ctx, m, c)
}

func (o ConnectedOutput) finish(ctx context.Context, _ *monitor) error { return o.Connector.Drain(ctx) }

package rsr

import (
	"context"
	"errors"
	"fmt"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/internal/layer"
)

// Why a request failed. Test for them with errors.Is.
var (
	// ErrNoServer means that the peer's endpoint has no server, or one that is closing.
	// It matches vrp.ErrRefused.
	ErrNoServer = errNoServer
	// ErrUnknownHandler means that the server has no handler of that name.
	ErrUnknownHandler = errors.New("the server has no such handler")
	// ErrBusy means that the handler's requests have used up its Memory. It is safe to try again.
	ErrBusy = errors.New("the handler is busy")
	// ErrHoles means that the body arrived with holes, and the handler has not set AcceptHoles.
	ErrHoles = errors.New("the body arrived with holes, which the handler does not accept")
	// ErrOutcomeUnknown means that no answer will come, though the request may have run: repeat it only
	// if running twice does no harm. The error also matches the cause, if there is one: vrp.ErrPeerClosed
	// if the server or its endpoint closed, vrp.ErrPeerSilent, vrp.ErrPeerRestarted, vrp.ErrDropped,
	// or vrp.ErrClosed if the client closed.
	ErrOutcomeUnknown = errors.New("the outcome is unknown")
)

var (
	errForgotten    = unknown(errors.New("the server gave the request up"))
	errServerClosed = unknown(layer.Restate(vrp.ErrPeerClosed, "the server has closed"))
)

func unknown(cause error) error { return fmt.Errorf("%w: %w", ErrOutcomeUnknown, cause) }

// A HandlerError tells a caller that the handler ran and failed. A handler may return one, wrapped or
// not, to give its caller a Code.
type HandlerError struct {
	// Code means what the application likes. It is zero unless the handler gave one.
	Code uint32
	// Message is the text of the handler's error or panic, cut to 4 KiB.
	Message string
	// Panicked is set only by the server.
	Panicked bool
}

// Error quotes the message, which comes from the peer and could hold control codes.
func (e *HandlerError) Error() string {
	switch {
	case e.Panicked:
		return fmt.Sprintf("the handler panicked: %q", e.Message)
	case e.Code != 0:
		return fmt.Sprintf("the handler failed with code %d: %q", e.Code, e.Message)
	}
	return fmt.Sprintf("the handler failed: %q", e.Message)
}

// explain turns the error of a request's frame into the request's.
func explain(err error) error {
	failed, ok := errors.AsType[*vrp.SendError](err)
	switch {
	case !ok:
		return err
	case errors.Is(err, context.Canceled), errors.Is(err, context.DeadlineExceeded):
		return failed.Err
	case failed.MaybeDelivered:
		return unknown(failed.Err)
	case errors.Is(err, vrp.ErrNoChannel):
		return ErrNoServer
	}
	return failed.Err
}

var errNoServer = layer.Restate(vrp.ErrRefused, "the peer has no request server")

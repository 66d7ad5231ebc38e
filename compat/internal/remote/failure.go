package remote

import (
	"errors"
	"slices"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/rsr"
	"github.com/vrp/vrp/stream"
)

// causes are the errors that a Failure can match. Both processes know them by their place here.
var causes = []error{
	vrp.ErrPeerSilent, vrp.ErrPeerClosed, vrp.ErrPeerRestarted, vrp.ErrExpired, vrp.ErrKey, vrp.ErrRefused, vrp.ErrNoChannel,
	rsr.ErrNoServer, rsr.ErrUnknownHandler, stream.ErrNoServer,
}

// A Failure is an error of the other process, in a form that errors.Is and errors.As still work on.
type Failure struct {
	Text    string
	Causes  []int
	Limit   *vrp.LimitError
	Handler *rsr.HandlerError
}

func failureOf(err error) *Failure {
	if err == nil {
		return nil
	}
	f := &Failure{Text: err.Error()}
	for i, cause := range causes {
		if errors.Is(err, cause) {
			f.Causes = append(f.Causes, i)
		}
	}
	f.Limit, _ = errors.AsType[*vrp.LimitError](err)
	f.Handler, _ = errors.AsType[*rsr.HandlerError](err)
	return f
}

func (f *Failure) Error() string { return f.Text }

// Is reports whether the original error matched target.
func (f *Failure) Is(target error) bool {
	return slices.Contains(f.Causes, slices.Index(causes, target))
}

// Unwrap returns the details that the original error carried.
func (f *Failure) Unwrap() error {
	switch {
	case f.Limit != nil:
		return f.Limit
	case f.Handler != nil:
		return f.Handler
	}
	return nil
}

// A Result carries a value or an error. An error of net/rpc's own would arrive as text alone.
type Result[T any] struct {
	Value   T
	Failure *Failure
}

func (r *Result[T]) set(value T, err error) error {
	r.Value, r.Failure = value, failureOf(err)
	return nil
}

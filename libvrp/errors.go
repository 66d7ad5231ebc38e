//go:build cgo && unix

package main

// #include "vrp.h"
import "C"

import (
	"context"
	"errors"
	"fmt"
	"syscall"

	"github.com/vrp/vrp"
)

var (
	errHandle   = errors.New("vrp: bad handle")
	errInternal = errors.New("vrp: internal error")
	errClosed   = fmt.Errorf("vrp: %w", vrp.ErrClosed)
	errTimeout  = errors.New("vrp: timed out")
)

// codes has each error before any that it also matches.
var codes = []struct {
	err  error
	code C.vrp_code
}{
	{vrp.ErrInvalid, C.VRP_ERR_INVALID},
	{errTimeout, C.VRP_ERR_TIMEOUT},
	{errHandle, C.VRP_ERR_HANDLE},
	{errInternal, C.VRP_ERR_INTERNAL},
	{vrp.ErrKey, C.VRP_ERR_KEY},
	{vrp.ErrIdentity, C.VRP_ERR_IDENTITY},
	{vrp.ErrPeerSilent, C.VRP_ERR_PEER_SILENT},
	{vrp.ErrPeerClosed, C.VRP_ERR_PEER_CLOSED},
	{vrp.ErrPeerRestarted, C.VRP_ERR_PEER_RESTARTED},
	{vrp.ErrTooSlow, C.VRP_ERR_TOO_SLOW},
	{vrp.ErrExpired, C.VRP_ERR_EXPIRED},
	{vrp.ErrReplaced, C.VRP_ERR_REPLACED},
	{vrp.ErrDropped, C.VRP_ERR_DROPPED},
	{vrp.ErrNoRoom, C.VRP_ERR_NO_ROOM},
	{vrp.ErrNoChannel, C.VRP_ERR_NO_CHANNEL},
	{vrp.ErrRefused, C.VRP_ERR_REFUSED},
	{vrp.ErrChannelInUse, C.VRP_ERR_CHANNEL_IN_USE},
	{context.DeadlineExceeded, C.VRP_ERR_TIMEOUT},
	{context.Canceled, C.VRP_ERR_CANCELED},
	{vrp.ErrClosed, C.VRP_ERR_CLOSED},
}

// An undecidedError leaves open whether frames were delivered.
type undecidedError struct{ error }

func (e undecidedError) Unwrap() error { return e.error }

func undecided(err error) error {
	if err == nil {
		return nil
	}
	return undecidedError{err}
}

func invalid(argument, problem string) error {
	return &vrp.FieldError{Field: argument, Problem: problem}
}

func codeOf(err error) C.vrp_code {
	if err == nil {
		return C.VRP_OK
	}
	for _, known := range codes {
		if errors.Is(err, known.err) {
			return known.code
		}
	}
	if errors.As(err, new(*vrp.LimitError)) {
		return C.VRP_ERR_LIMIT
	}
	return C.VRP_ERR_SYSTEM
}

func describeError(out *C.vrp_error, err error) {
	errno, _ := errors.AsType[syscall.Errno](err)
	out.code, out.os_error, out.maybe_delivered, out.message[0] = codeOf(err), C.int(errno), false, 0
	if err == nil {
		return
	}
	failure, ofFrame := errors.AsType[*vrp.SendError](err)
	out.maybe_delivered = C.bool(ofFrame && failure.MaybeDelivered || errors.As(err, new(undecidedError)))
	putText(out.message[:], err.Error())
}

// A refusal is the panic by which [check] leaves a call. It goes no further than [guarded].
type refusal struct{ err error }

// check ends the call if an argument was bad. Every argument is read before anything is done.
func check(err error) {
	if err != nil {
		panic(refusal{err})
	}
}

// guarded turns a panic into an error.
func guarded(body func() error) (err error) {
	defer func() {
		switch caught := recover().(type) {
		case nil:
		case refusal:
			err = caught.err
		default:
			err = fmt.Errorf("%w: %v", errInternal, caught)
		}
	}()
	return body()
}

// call runs the body of an exported function.
func call(out *C.vrp_error, body func() error) C.vrp_code {
	if out == nil {
		return codeOf(guarded(body))
	}
	describeError(out, guarded(body))
	return out.code
}

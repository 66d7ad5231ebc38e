package protocol

import (
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/internal/layer"
)

// The errors whose kind travels. Package bulk documents those that it passes on.
var (
	ErrNoServer    = layer.Restate(vrp.ErrRefused, "the peer has no file server")
	ErrInterrupted = errors.New("the transfer was interrupted")
	ErrChanged     = errors.New("the source changed while it was being sent")
	ErrBusy        = errors.New("another transfer is in the way")
	ErrNoOverwrite = layer.Restate(fs.ErrExist, "overwriting is not allowed")
	ErrCorrupt     = errors.New("the SHA-256 of what arrived is not the sender's")
	ErrSkipped     = errors.New("not a file to send")
	ErrVanished    = layer.Restate(ErrSkipped, "it vanished during the transfer")
	ErrSpecial     = layer.Restate(ErrSkipped, "it is a special file")
	ErrDeleteLimit = errors.New("deleting stopped at its limit")
)

// Interrupted returns an error that matches both ErrInterrupted and its cause.
func Interrupted(cause error) error { return fmt.Errorf("%w: %w", ErrInterrupted, cause) }

// Violation is the error for a peer that does not keep to the format.
func Violation(what string) error { return errors.New("the peer broke the protocol: " + what) }

// WithoutPath strips the system's errors of their paths, which are raw and not for the peer to see.
func WithoutPath(err error) error {
	for {
		if e, ok := errors.AsType[*fs.PathError](err); ok {
			err = e.Err
		} else if e, ok := errors.AsType[*os.LinkError](err); ok {
			err = e.Err
		} else {
			return err
		}
	}
}

// About says which name an error concerns.
func About(name string, err error) error { return fmt.Errorf("%q: %w", name, WithoutPath(err)) }

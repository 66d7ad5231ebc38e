package bulk

import (
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/internal/layer"
)

// Why a transfer or a file failed. Test for them with errors.Is.
var (
	// ErrNoServer means that the peer's endpoint has no server, or one that is shutting down.
	// It matches vrp.ErrRefused.
	ErrNoServer = errNoServer
	// ErrInterrupted means that a transfer had begun, and the peer stopped, died, restarted, or was cut off or dropped.
	// It is worth repeating, and then resumes. A client whose own context ends gets that error instead.
	ErrInterrupted = errors.New("the transfer was interrupted")
	// ErrChanged means that a source changed while it was being sent.
	ErrChanged = errors.New("the source changed while it was being sent")
	// ErrBusy means that another transfer is writing the same name, or that the server takes no more.
	ErrBusy = errors.New("another transfer is in the way")
	// ErrNoOverwrite means that it would take Destination.Overwrite to make a copy like its source.
	// It matches fs.ErrExist.
	ErrNoOverwrite = layer.Restate(fs.ErrExist, "overwriting is not allowed")
)

var (
	errCorrupt = errors.New("the SHA-256 of what arrived is not the sender's")
	errSkipped = errors.New("not a file to send")
	errExists  = fmt.Errorf("something else has that name, and %w", ErrNoOverwrite)
	errStopped = errors.New("the receiver asked to stop")
)

// public makes an error ready to leave the package.
func public(err error) error { return layer.Prefix("bulk", err) }

func interrupted(cause error) error { return fmt.Errorf("%w: %w", ErrInterrupted, cause) }

// violation is the error for a peer that does not keep to the format.
func violation(what string) error { return errors.New("the peer broke the protocol: " + what) }

// withoutPath strips the system's errors of their paths, which are raw and not for the peer to see.
func withoutPath(err error) error {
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

// about says which name an error concerns.
func about(name string, err error) error { return fmt.Errorf("%q: %w", name, withoutPath(err)) }

var errNoServer = layer.Restate(vrp.ErrRefused, "the peer has no file server")

package bulk

import (
	"errors"

	"github.com/vrp/vrp/bulk/internal/protocol"
	"github.com/vrp/vrp/internal/layer"
)

// Why a transfer or a file failed. Test for them with errors.Is.
var (
	// ErrNoServer means that the peer's endpoint has no server, or one that is shutting down.
	// It matches vrp.ErrRefused.
	ErrNoServer = protocol.ErrNoServer
	// ErrInterrupted means that a transfer had begun, and the peer stopped, died, restarted, or was cut off or dropped.
	// It is worth repeating, and then resumes. A client whose own context ends gets that error instead.
	ErrInterrupted = protocol.ErrInterrupted
	// ErrChanged means that a source changed while it was being sent.
	ErrChanged = protocol.ErrChanged
	// ErrBusy means that another transfer is writing the same name, or that the server takes no more.
	ErrBusy = protocol.ErrBusy
	// ErrNoOverwrite means that it would take Destination.Overwrite to make a copy like its source.
	// It matches fs.ErrExist.
	ErrNoOverwrite = protocol.ErrNoOverwrite
	// ErrPartial means that a transfer ran to its end, and some files failed while others were stored or present.
	ErrPartial = errors.New("some files failed")
	// ErrDeleteLimit means that there was more to delete than Destination.MaxDelete allows.
	ErrDeleteLimit = protocol.ErrDeleteLimit
	// ErrVanished is why a name is [Skipped] that was in a source's directory, and has gone before its turn.
	ErrVanished = protocol.ErrVanished
)

// public makes an error ready to leave the package.
func public(err error) error { return layer.Prefix("bulk", err) }

package bulk

import (
	"context"
	"io"

	"github.com/vrp/vrp/bulk/internal/protocol"
	"github.com/vrp/vrp/bulk/internal/store"
	"github.com/vrp/vrp/internal/layer"
)

// A Destination is where received files go. It has either a Dir or a Writer.
type Destination struct {
	// Dir is made if it is missing. Nothing outside it is written.
	Dir string
	// Overwrite lets files be replaced, and what exists take the sender's times and groups.
	// A file that exists is [Present] if it has the same bytes, and without Overwrite it fails if not.
	Overwrite bool

	// Writer takes the bytes of a single file, in order. They are known to be the whole file only
	// when the transfer ends without an error. A transfer cannot end during a Write.
	Writer io.Writer

	// Links lets the sender make symbolic links, with any target, and hard links among its files.
	// No link in Dir is then followed. With Overwrite, a file or link gives way to a directory too, and counts as [Deleted].
	Links bool
	// Delete removes from each directory that is sent what the sender's lacks, unless Client.Exclude covers it.
	// That comes last, and only if nothing has failed but for a full disk, which a second transfer may then find
	// room on. What is in the way of an entry of another type goes in that entry's turn.
	// No link in Dir is then followed.
	Delete bool
	// MaxDelete is the most that one transfer deletes. If there is more, it ends with [ErrDeleteLimit].
	// Zero sets no limit, and a negative number lets nothing be deleted.
	MaxDelete int

	// Modes lets Overwrite open up what exists, as far as its source is open. Otherwise that is only ever closed.
	// Dir itself then takes the mode, group and time of a source named ".". Each directory takes its source's set-GID bit.
	Modes bool
	// NewDir says that Dir was made for this copy. It is Modes, but directories keep the set-GID bit that they inherit.
	NewDir bool
	// Owners is Modes, and also keeps owners and set-ID bits where the system allows. As root, it lets the sender
	// make programs that run as any user.
	Owners bool
}

func (d Destination) check(field string) error {
	if (d.Dir == "") == (d.Writer == nil) {
		return layer.Invalid(field, "needs either a Dir or a Writer")
	}
	if d.Writer != nil && (d.Links || d.Delete || d.Modes || d.Owners) {
		return layer.Invalid(field, "needs a Dir for Links, Delete, Modes or Owners")
	}
	if d.MaxDelete != 0 && !d.Delete {
		return layer.Invalid(field, "needs Delete for MaxDelete")
	}
	return nil
}

// open takes the client's request, and the only names that may be written, if there is such a limit.
func (d Destination) open(ctx context.Context, request *protocol.Record, only nameSet) (store.Sink, error) {
	excluded, err := request.Exclude()
	if err != nil {
		return nil, err
	}
	return store.Open(ctx, store.Options{
		Dir: d.Dir, Writer: d.Writer, Overwrite: d.Overwrite, Links: d.Links, Delete: d.Delete, MaxDelete: d.MaxDelete,
		Modes: d.Modes || d.Owners, Owners: d.Owners, NewDir: d.NewDir, OneFileSystem: request.OneFileSystem,
		Quick: request.Quick, DryRun: request.DryRun, Exclude: excluded, Job: request.Job, Confined: only != nil,
	})
}

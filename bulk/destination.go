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
	// Overwrite lets files be replaced, and existing directories take the sender's modes and times.
	// A file that exists is [Present] if it has the same bytes, and without Overwrite it fails if not.
	Overwrite bool

	// Writer takes the bytes of a single file, in order. They are known to be the whole file only
	// when the transfer ends without an error. A transfer cannot end during a Write.
	Writer io.Writer

	// Links lets the sender make symbolic links, with any target, and hard links among its files.
	// No link in Dir is then followed. With Overwrite, a file or link gives way to a directory too, and counts as [Deleted].
	Links bool
	// Delete removes from each directory that is sent what the sender's lacks, unless Client.Exclude covers it.
	// That comes last, and only if nothing has failed. No link in Dir is then followed.
	Delete bool
}

func (d Destination) check(field string) error {
	if (d.Dir == "") == (d.Writer == nil) {
		return layer.Invalid(field, "needs either a Dir or a Writer")
	}
	if d.Writer != nil && (d.Links || d.Delete) {
		return layer.Invalid(field, "needs a Dir for Links or Delete")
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
		Dir: d.Dir, Writer: d.Writer, Overwrite: d.Overwrite, Links: d.Links, Delete: d.Delete,
		Quick: request.Quick, DryRun: request.DryRun, Exclude: excluded, Job: request.Job, Confined: only != nil,
	})
}

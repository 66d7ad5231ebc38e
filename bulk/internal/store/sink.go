// Package store is where a transfer's entries land. It judges each offer, writes files under working names, resumes
// them, commits them so that no crash leaves a wrong one, and deletes what the sender lacks. It touches no network.
package store

import (
	"context"

	"github.com/vrp/vrp/bulk/internal/protocol"
	"github.com/vrp/vrp/internal/files/delta"
)

// A Sink is where a receiver puts entries: a directory or a writer.
type Sink interface {
	// Prepare sets the verdict of an offer, or its error. One that it returns ends the transfer.
	Prepare(f *Item) error
	// Detach judges afresh a further name of a file, which is now to be a file of its own. It gives it no basis.
	Detach(f *Item)
	// Survey reads the basis that Prepare gave a file. It has a goroutine of its own.
	Survey(ctx context.Context, f *Item) delta.Signature
	// Omit is told of a name that the sender has and does not offer.
	Omit(name string, why error)
	// Open is called before the first write, or the end of an empty file.
	Open(f *Item) error
	// Write takes a chunk, and Skip a hole, that f.Sum covers already. An error that they return ends the transfer.
	// One that they only set in f ends the file.
	Write(f *Item, chunk []byte) error
	Skip(f *Item, length int64) error
	// Revise is told that a file's entry has changed, and whether what was written still holds.
	Revise(f *Item, keep bool) error
	// End is called when the sender has ended an entry.
	End(f *Item)
	// Commit makes entries final, in order, or sets their errors. It has a goroutine of its own.
	Commit(batch []*Item, deleted Report)
	// Drop lets go of an entry that will not be committed.
	Drop(f *Item)
	// Close is told whether the sender came to its end. It also says why, if it leaves something that was to be deleted.
	Close(ended bool, deleted Report) (notDeleted, err error)
}

// A Report is told of each name that is deleted, or cannot be.
type Report func(name string, o protocol.Outcome)

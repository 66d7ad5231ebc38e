package bulk

import (
	"context"
	"io/fs"
	"sync/atomic"

	"github.com/vrp/vrp/internal/files/delta"
	"github.com/vrp/vrp/internal/files/folder"
)

// An incoming entry has been offered, and has no result yet.
type incoming struct {
	entry
	outcome
	index    uint64
	answered atomic.Bool  // until then the surveyor may have it
	sum      *runningHash // nil until it has data
	sumsHeld int64        // the bytes of signature that the sender holds for it
	tally    tally

	// The rest is the store's.
	action action
	old    fs.FileInfo    // what had the name at the offer, or nil
	basis  *basis         // nil unless the sender may build on that
	dir    *folder.Folder // is entered while there is a part
	part   *partial
}

func (f *incoming) doubtful() bool { return f.part != nil && f.part.doubtful }

// A sink is a kind of [Destination].
type sink interface {
	// prepare sets the verdict of an offer, or its error. One that it returns ends the transfer.
	prepare(f *incoming) error
	// survey reads the basis that prepare gave a file. It has a goroutine of its own.
	survey(ctx context.Context, f *incoming) delta.Signature
	// spare is told of a name that the sender has and does not offer.
	spare(name string)
	// open is called before the first write, or the end of an empty file.
	open(f *incoming) error
	// write takes a chunk, and skip a hole, that f.sum covers already.
	write(f *incoming, chunk []byte) error
	skip(f *incoming, length int64) error
	// revise is told that a file's entry has changed, and whether what was written still holds.
	revise(f *incoming, keep bool) error
	// end is called when the sender has ended an entry.
	end(f *incoming)
	// commit makes entries final, in order, or sets their errors. It has a goroutine of its own.
	commit(batch []*incoming)
	// drop lets go of an entry that will not be committed.
	drop(f *incoming)
	// close is told whether every entry succeeded. It reports what it then deletes.
	close(complete bool, report func(name string, o outcome)) error
}

package store

import (
	"os"
	"sync"
	"time"

	"github.com/vrp/vrp/bulk/internal/protocol"
	"github.com/vrp/vrp/internal/files/folder"
)

// A part is synced after this many bytes or this long. That bounds what a crash costs, and leaves
// little for the last sync.
const (
	checkpointBytes    = 16 << 20
	checkpointInterval = 500 * time.Millisecond
)

// leastUncached is the size from which a file would push too much else out of the system's cache.
const leastUncached = 256 << 20

// A keeper syncs a part in the background, and then moves its resume record up to what was synced.
type keeper struct {
	part, record *os.File
	source       resumeRecord // but for its checkpoint
	saving       sync.WaitGroup

	mu      sync.Mutex
	written checkpoint
	// Each of these lies at least twice as far in as the one before.
	early, middle checkpoint
	begun         int64 // the offset of the latest save
	begunAt       time.Time
	busy          bool
	err           error // for good: after a failed sync, later ones prove nothing
}

func newKeeper(p *partial, from resumeRecord) (*keeper, error) {
	record, err := p.dir.OpenFile(p.recordName(), os.O_RDWR|os.O_CREATE, privateFile)
	if err != nil {
		return nil, err
	}
	k := &keeper{part: p.file, record: record, source: from, written: from.checkpoint, begun: from.offset, begunAt: time.Now()}
	old, err := record.Stat()
	if err == nil {
		err = k.writeRecord(from.checkpoint) // also takes the record's room before the disk can fill
	}
	if err == nil && old.Size() > 0 && from.offset == 0 {
		err = record.Sync() // or a power cut could bring the old record back, beside a new part
	}
	if err != nil {
		k.close()
		return nil, err
	}
	return k, nil
}

// writeRecord needs no sync: an older record is true too, and a torn one fails its check.
func (k *keeper) writeRecord(at checkpoint) error {
	_, err := k.record.WriteAt(resumeRecord{k.source.size, k.source.stamp, at}.encode(), 0)
	return err
}

// revise is for a source that has changed, and is known to start with what was written.
func (k *keeper) revise(e *protocol.Entry) {
	k.saving.Wait()
	k.source.size, k.source.stamp = e.Size, e.Stamp
}

// beforeWrite touches the record, so that a part that is newer is known to have had another writer.
func (k *keeper) beforeWrite() error {
	k.mu.Lock()
	err := k.err
	k.mu.Unlock()
	if err == nil {
		_, err = k.record.WriteAt([]byte(resumeMagic), 0)
	}
	return err
}

func (k *keeper) wrote(upTo checkpoint) {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.written = upTo
	if upTo.offset >= 2*k.middle.offset {
		k.early, k.middle = k.middle, upTo
	}
	if !k.busy && k.err == nil && (upTo.offset-k.begun >= checkpointBytes || time.Since(k.begunAt) >= checkpointInterval) {
		k.busy, k.begun, k.begunAt = true, upTo.offset, time.Now()
		k.saving.Go(func() { k.save(upTo) })
	}
}

func (k *keeper) save(at checkpoint) {
	err := k.part.Sync()
	if err == nil {
		err = k.writeRecord(at)
	}
	if k.source.size >= leastUncached {
		folder.Uncache(k.part, at.offset)
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	k.busy = false
	if k.err == nil {
		k.err = err
	}
}

// wait is for when the writes are over.
func (k *keeper) wait() error {
	k.saving.Wait()
	return k.err
}

// retreat gives back half of the part or more, and reports whether the rest is saved.
func (k *keeper) retreat() bool {
	if k.wait() != nil || k.early.offset == 0 || k.part.Truncate(k.early.offset) != nil {
		return false
	}
	k.written, k.begun = k.early, k.early.offset
	k.save(k.early)
	return k.err == nil && k.record.Sync() == nil // or a power cut could bring back a record of more
}

// finish saves all that was written, and reports whether there is any.
func (k *keeper) finish() bool {
	if k.wait() == nil && k.written.offset > k.begun {
		k.save(k.written)
	}
	return k.written.offset > 0
}

func (k *keeper) close() {
	k.saving.Wait()
	_ = k.record.Close()
}

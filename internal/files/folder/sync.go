package folder

import (
	"cmp"
	"os"
	"sync"
	"sync/atomic"
)

const (
	// wholesale is the count of changes from which one sync of their volume is cheaper than one for each.
	// That also waits for what other programs wrote, so a few changes are better off alone.
	wholesale = 16
	// syncers is how many syncs wait at once, which lets a file system serve them with one flush.
	syncers = 32
)

// A Volume is a file system that can be synced as a whole.
type Volume struct {
	file   *os.File // opened before we wrote, so that it hears of every later error
	syncfs func() error
	// hidesErrors leaves the verdict to each file's own sync, which is quick once syncfs has done the writing.
	hidesErrors bool
	owed        atomic.Bool

	mu  sync.Mutex
	err error
}

// sync keeps failing once it has. The system tells of an error only once, and it may belong to a file
// whose turn comes later.
func (v *Volume) sync() error {
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.err == nil {
		v.err = v.syncfs()
	}
	return v.err
}

// A Change is something that may not be on the disk yet.
type Change struct {
	volume *Volume
	sync   func() error
}

// Sync makes changes durable, and returns the error of each.
func Sync(changes []Change) []error {
	counts, synced := map[*Volume]int{}, map[*Volume]bool{}
	for _, c := range changes {
		counts[c.volume]++
	}
	for volume, count := range counts {
		// An error may be any file's. Their own syncs then tell whose.
		synced[volume] = volume != nil && count >= wholesale && volume.sync() == nil && !volume.hidesErrors
	}
	var rest []int
	for i, c := range changes {
		if !synced[c.volume] {
			rest = append(rest, i)
		}
	}
	errs := make([]error, len(changes))
	var workers sync.WaitGroup
	for first := range min(syncers, len(rest)) {
		workers.Go(func() {
			for i := first; i < len(rest); i += syncers {
				errs[rest[i]] = changes[rest[i]].sync()
			}
		})
	}
	workers.Wait()
	return errs
}

// SyncLater leaves all that the folder holds to [Tree.Settle], and reports whether that is possible here.
func (f *Folder) SyncLater() bool {
	possible := f.volume != nil && !f.volume.hidesErrors
	if possible {
		f.volume.owed.Store(true)
	}
	return possible
}

// Settle syncs what was left for later.
func (t *Tree) Settle() (err error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, v := range t.volumes {
		if v != nil && v.owed.Swap(false) {
			err = cmp.Or(err, v.sync())
		}
	}
	return err
}

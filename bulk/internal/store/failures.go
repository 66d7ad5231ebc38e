package store

import (
	"errors"
	"path"
	"sync/atomic"

	"github.com/vrp/vrp/bulk/internal/protocol"
)

// failures sums up what has gone wrong in a transfer.
type failures struct{ some, barDeleting atomic.Bool }

func (f *failures) note(err error) {
	if err == nil || errors.Is(err, protocol.ErrSkipped) {
		return
	}
	f.some.Store(true)
	if !wantsDeleting(err) {
		f.barDeleting.Store(true)
	}
}

// wantsDeleting reports whether a failure casts no doubt on the source, and may last for as long as nothing is deleted.
func wantsDeleting(err error) bool { return isFull(err) || errors.Is(err, errDirOverLimit) }

// closeStale is for a file that has failed. Its old copy stays, and must not be more open than the source now is.
func (s *store) closeStale(f *Item, r *round) {
	if s.DryRun || !s.Overwrite || f.Type != protocol.TypeFile || f.old == nil || !f.old.Mode().IsRegular() {
		return
	}
	dir, err := r.enter(path.Dir(f.Name))
	if err != nil {
		return
	}
	base := path.Base(f.Name)
	if now, err := dir.Lstat(base); err == nil && sameVersion(now, f.old) {
		_ = f.want.closeUp(named{dir, base}, now, 0) // the file is reported as failed either way
	}
}

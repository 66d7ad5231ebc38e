package store

import (
	"path"
	"time"

	"github.com/vrp/vrp/internal/files/folder"
)

// coarsest is the largest step in which a file system keeps times: FAT's.
const coarsest = 2 * time.Second

// A clock compares times at the precision that each file system of the destination keeps.
type clock struct {
	readOnly  bool
	roundings map[uint64]rounding // by device
}

// A rounding is how far a time that is set can move, at most.
type rounding struct{ down, up time.Duration }

// same reports whether the old file has the time that it would get from the entry's.
func (c *clock) same(tree *folder.Tree, f *Item) bool {
	kept := f.old.ModTime()
	lost := f.ModTime().Sub(kept)
	if lost == 0 || lost.Abs() >= stepOf(kept.UnixNano()) {
		return lost == 0
	}
	node := folder.InodeOf(f.old)
	r, known := c.roundings[node.Device]
	if !known && !c.readOnly && f.old.Mode().IsRegular() {
		r, known = measure(tree, f.Name, kept)
		if known && c.roundings == nil {
			c.roundings = map[uint64]rounding{}
		}
		if known {
			c.roundings[node.Device] = r
		}
	}
	if !known { // The time of change is the file system's own. Even seconds may be chance.
		r.down = min(stepOf(node.Changed), time.Second) - 1
	}
	return -r.up <= lost && lost <= r.down
}

// stepOf returns the largest of the usual steps that a time is a multiple of.
func stepOf(nanos int64) time.Duration {
	for _, step := range []time.Duration{coarsest, time.Second, 10 * time.Millisecond, time.Millisecond, time.Microsecond, 100} {
		if nanos%int64(step) == 0 {
			return step
		}
	}
	return 1
}

// measure tries a time at each end of the coarsest step on a file, and gives it back its own. After a crash in between,
// the file is only compared again.
func measure(tree *folder.Tree, name string, own time.Time) (r rounding, ok bool) {
	dir, err := tree.Enter(path.Dir(name))
	if err != nil {
		return r, false
	}
	defer dir.Leave()
	base, start := path.Base(name), time.Unix(1e9, 0)
	defer dir.SetTime(base, own) //nolint:errcheck // as after a crash
	for _, tried := range []time.Time{start.Add(1), start.Add(coarsest - 1)} {
		if dir.SetTime(base, tried) != nil {
			return r, false
		}
		info, err := dir.Lstat(base)
		if err != nil || tried.Sub(info.ModTime()).Abs() >= coarsest {
			return r, false
		}
		r = rounding{max(r.down, tried.Sub(info.ModTime())), max(r.up, info.ModTime().Sub(tried))}
	}
	return r, true
}

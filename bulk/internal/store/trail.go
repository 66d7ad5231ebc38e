package store

import (
	"io"
	"maps"
	"os"
	"path"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/vrp/vrp/bulk/internal/protocol"
	"github.com/vrp/vrp/internal/files/folder"
)

const (
	// abandoned is the age at which the working files of an unrelated transfer are swept.
	abandoned = 7 * 24 * time.Hour
	// maxTrail limits what is read of a trail, in bytes.
	maxTrail = 16 << 20
)

var trailName = workName("", trailSuffix)

// A trail is a file that lists the directories which may hold working files, so that those are found again wherever
// the source has gone since. All transfers into a tree share it. Losing it loses nothing else, so it is not synced and
// its errors are ignored.
type trail struct {
	tree *folder.Tree

	mu      sync.Mutex
	file    *os.File
	marked  map[string]bool // by this transfer: whether it leaves a part there
	suspect []string        // may hold working files that are not listed
	sent    []string        // the outermost directories that this transfer covers
	earlier []string        // were listed before this transfer wrote
}

func newTrail(tree *folder.Tree) *trail {
	t := &trail{tree: tree, marked: map[string]bool{}}
	t.earlier = t.read()
	return t
}

func (t *trail) read() []string {
	file, err := t.tree.Top().OpenFile(trailName, folder.ReadFlags, 0)
	if err != nil {
		return nil
	}
	defer file.Close()
	text, _ := io.ReadAll(io.LimitReader(file, maxTrail))
	dirs := slices.Compact(slices.Sorted(strings.SplitSeq(string(text), "\x00")))
	return slices.DeleteFunc(dirs, func(dir string) bool { return dir != "." && protocol.CheckName(dir) != nil })
}

// visit is told of each directory that both sides have.
func (t *trail) visit(dir string, suspect bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if len(t.sent) == 0 || !protocol.Within(dir, t.sent[len(t.sent)-1]) {
		t.sent = append(t.sent, dir)
	}
	if suspect {
		t.suspect = append(t.suspect, dir)
	}
}

// mark comes before a working file is made.
func (t *trail) mark(dir string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if _, known := t.marked[dir]; !known {
		t.marked[dir] = false
		t.write(dir)
	}
}

func (t *trail) write(dir string) {
	if t.file == nil {
		t.file, _ = t.tree.Top().OpenFile(trailName, os.O_WRONLY|os.O_CREATE|os.O_APPEND|folder.NoWait, privateFile)
	}
	_, _ = t.file.WriteString(dir + "\x00")
}

// keep is told of a part that stays to be resumed.
func (t *trail) keep(dir string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.marked[dir] = true
}

// reclaim sweeps all that earlier transfers are known to have left.
func (t *trail) reclaim() {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, dir := range slices.Concat(t.earlier, t.suspect, slices.Collect(maps.Keys(t.marked))) {
		if !t.marked[dir] {
			t.sweep(dir, 0, false)
		}
	}
}

// close sweeps after a success: all that lies in what was sent, and elsewhere what is abandoned.
func (t *trail) close(complete bool) {
	left := map[string]bool{}
	for _, dir := range t.read() {
		_, ours := t.marked[dir]
		left[dir] = !ours // then another transfer is at work there
	}
	for _, dir := range t.earlier {
		age := abandoned
		if slices.ContainsFunc(t.sent, func(top string) bool { return protocol.Within(dir, top) }) {
			age = 0
		}
		left[dir] = !complete || !t.sweep(dir, age, true)
	}
	for _, dir := range t.suspect {
		if complete {
			t.sweep(dir, 0, true)
		}
	}
	for dir, hasPart := range t.marked {
		left[dir] = left[dir] || hasPart
	}
	if len(left) > 0 {
		_ = t.file.Close()
		_ = t.tree.Top().Remove(trailName)
		t.file = nil
	}
	for dir, hasFiles := range left {
		if hasFiles {
			t.write(dir)
		}
	}
	_ = t.file.Close()
}

// sweep reports whether a directory has no working files left that we could find.
func (t *trail) sweep(name string, age time.Duration, journalsToo bool) (clean bool) {
	dir, err := t.tree.Enter(name)
	if err != nil {
		return true
	}
	defer dir.Leave()
	names, _ := dir.Names()
	clean = true
	names = slices.DeleteFunc(names, func(base string) bool {
		if !protocol.IsWorkName(base) || base == trailName && name == "." || !journalsToo && path.Ext(base) != partSuffix {
			return true
		}
		info, err := dir.Lstat(base)
		// A part that is sealed has its source's time, so the time of change counts too.
		young := err == nil && age > 0 && min(time.Since(info.ModTime()), time.Since(time.Unix(0, folder.InodeOf(info).Changed))) < age
		clean = clean && !young
		return young
	})
	if len(names) > 0 {
		_ = workIn(dir, func() { clean = sweepAll(dir, names) && clean })
	}
	return clean
}

// sweepAll removes the working files among some names that no transfer holds, and reports whether that was all of them.
func sweepAll(dir *folder.Folder, names []string) (clean bool) {
	clean = true
	for _, name := range names {
		switch suffix := path.Ext(name); {
		case !protocol.IsWorkName(name):
		case suffix == partSuffix || suffix == resumeSuffix:
			clean = sweep(dir, strings.TrimSuffix(name, suffix)+partSuffix) == nil && clean
		default:
			clean = dir.RemoveAll(name) == nil && clean
		}
	}
	return clean
}

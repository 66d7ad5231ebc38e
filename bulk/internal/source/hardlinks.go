package source

import (
	"os"

	"github.com/vrp/vrp/bulk/internal/protocol"
	"github.com/vrp/vrp/internal/files/folder"
)

// HardLinks remembers the files that have further names, until the walk has met them all. The zero value is ready.
//
// An inode's number is given to another file once the first is gone. So two names count as one file only if they
// lead to the same one now, and that is the version which was met first.
type HardLinks struct{ awaited map[fileID]*linkedFile }

type fileID struct{ device, number uint64 }

type linkedFile struct {
	files      fileSystem
	name, path string // the first
	stamp      protocol.Tag
	namesLeft  uint64
	// These are set once the first name has been sent.
	failed, changed bool
	number          uint64
}

// Join gives a file the name under which it was offered before, if any.
func (h *HardLinks) Join(o *Origin) {
	id := fileID{o.Node.Device, o.Node.Number}
	file := h.awaited[id]
	if file == nil || file.stamp != o.FileStamp || !file.isAt(o) {
		if h.awaited == nil {
			h.awaited = map[fileID]*linkedFile{}
		}
		o.linked = &linkedFile{files: o.files, name: o.Name, path: o.Path, stamp: o.FileStamp, namesLeft: o.Node.Names - 1, number: id.number}
		h.awaited[id] = o.linked
		return
	}
	o.FirstName, o.linked = file.name, file
	file.namesLeft--
	if file.namesLeft == 0 {
		delete(h.awaited, id)
	}
}

// isAt reports whether the first name and o's both lead to the file.
func (l *linkedFile) isAt(o *Origin) bool {
	first, _ := l.files.Lstat(l.path)
	other, _ := o.files.Lstat(o.Path)
	return os.SameFile(first, other) && folder.InodeOf(first).Number == l.number
}

// Sent is told how the sending of an origin has ended.
func (o *Origin) Sent(err error) {
	if l := o.linked; l != nil && o.FirstName == "" {
		l.failed, l.changed, l.number = err != nil, o.FileStamp != l.stamp, o.Node.Number
	}
}

// Detach makes a further name a file of its own, and reports so, if what was sent under its first name is not its bytes.
func (o *Origin) Detach() bool {
	l := o.linked
	if o.FirstName == "" || !l.failed && (!l.changed || l.isAt(o)) {
		return false
	}
	o.FirstName, o.linked = "", nil
	return true
}

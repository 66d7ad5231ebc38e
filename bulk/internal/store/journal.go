package store

import (
	"bufio"
	"io"
	"io/fs"
	"os"
	"sync"

	"github.com/vrp/vrp/bulk/internal/protocol"
	"github.com/vrp/vrp/internal/files/folder"
)

const (
	// journalHeader has the length of a tag, and ends with the version.
	journalHeader = "vrp-done\x00\x00\x00\x00\x00\x00\x00\x01"
	// maxRemembered bounds a journal's memory at about 20 MB.
	maxRemembered = 1 << 19
)

// A journal remembers what the earlier tries of a transfer finished, so that it is not read again.
// Losing it costs a comparison of those files, so it is not synced and its errors are ignored.
type journal struct {
	root    *folder.Folder // nil for a transfer that keeps none
	name    string
	earlier map[protocol.Tag]struct{}

	mu   sync.Mutex
	file *os.File // nil until there is something to add
	size int64    // of what is sound
}

// storedTag says that this file was verified against this source. It changes if either does.
func storedTag(source *protocol.Entry, stored fs.FileInfo) protocol.Tag {
	return protocol.TagOf("file", source.Name, source.Stamp.String(), protocol.StampOf(stored).String())
}

func openJournal(root *folder.Folder, job protocol.Tag) *journal {
	j := &journal{root: root, name: protocol.WorkPrefix + job.String() + journalSuffix, earlier: map[protocol.Tag]struct{}{}}
	file, err := root.OpenFile(j.name, folder.ReadFlags, 0)
	if err != nil {
		return j
	}
	defer file.Close()
	for reader := bufio.NewReader(file); len(j.earlier) < maxRemembered; j.size += int64(len(protocol.Tag{})) {
		var t protocol.Tag
		if _, err := io.ReadFull(reader, t[:]); err != nil || j.size == 0 && string(t[:]) != journalHeader {
			break
		}
		j.earlier[t] = struct{}{}
	}
	return j
}

func (j *journal) has(t protocol.Tag) bool {
	_, found := j.earlier[t]
	return found
}

func (j *journal) add(tags ...protocol.Tag) {
	if len(tags) == 0 || j.root == nil {
		return
	}
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.file == nil {
		file, err := j.root.OpenFile(j.name, os.O_RDWR|os.O_CREATE, privateFile)
		if err != nil {
			return
		}
		j.file = file
		_ = file.Truncate(j.size)
	}
	var data []byte
	if j.size == 0 {
		data = []byte(journalHeader)
	}
	for _, t := range tags {
		data = append(data, t[:]...)
	}
	if _, err := j.file.WriteAt(data, j.size); err == nil {
		j.size += int64(len(data))
	}
}

func (j *journal) close(remove bool) {
	if j.file != nil {
		_ = j.file.Close()
	}
	if remove && j.root != nil {
		_ = j.root.Remove(j.name)
	}
}

// vouchesFor reports whether an earlier try verified the file that has an entry's name.
func (j *journal) vouchesFor(f *Item) bool {
	return len(j.earlier) > 0 && j.has(storedTag(&f.Entry, f.old))
}

package protocol

import (
	"io/fs"
	"time"
)

// An EntryType says what an entry is.
type EntryType uint8

// The types of entry. A stream is a file whose size is not known.
const (
	TypeFile EntryType = iota + 1
	TypeDirectory
	TypeStream
	TypeSymlink
)

// An Entry is a thing that is offered or listed.
type Entry struct {
	Type      EntryType
	Mode      fs.FileMode // within keptMode
	Modified  int64       // Unix nanoseconds
	Size      int64
	Stamp     Tag // changes with the source
	Name      string
	Target    string // of a symbolic link
	FirstName string // under which the same file was offered before, or empty
}

// ModTime returns Modified as a time.
func (e *Entry) ModTime() time.Time { return time.Unix(0, e.Modified) }

func (e *Entry) code(c *coder) {
	number(c, &e.Type, 1)
	c.mode(&e.Mode)
	number(c, &e.Modified, 8)
	c.size(&e.Size)
	c.fixed(e.Stamp[:])
	c.text(&e.Name)
	switch e.Type {
	case TypeFile:
		c.text(&e.FirstName)
	case TypeSymlink:
		c.text(&e.Target)
	}
	c.bad = c.bad || e.Type < TypeFile || e.Type > TypeSymlink || e.Type != TypeFile && e.Size != 0
}

// KeptMode is the part of a mode that travels.
const KeptMode = fs.ModePerm | fs.ModeSticky

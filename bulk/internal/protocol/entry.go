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
	Mode      fs.FileMode // within KeptMode
	Modified  int64       // Unix nanoseconds
	Size      int64
	Stamp     Tag // changes with the source
	Name      string
	Target    string // of a symbolic link
	FirstName string // under which the same file was offered before, or empty
	Unlisted  bool   // a directory whose contents are left out, so that the copy's are not deleted
	Owners    Owners // travel in a record of their own
}

// Owners are the user and the group of an entry. The zero value is for a system that has none.
type Owners struct {
	Known       bool
	User, Group Account
}

// An Account is a user or a group. Its name is empty if it has none.
type Account struct {
	ID   uint32
	Name string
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
	case TypeDirectory:
		c.flag(&e.Unlisted)
	case TypeSymlink:
		c.text(&e.Target)
	}
	c.bad = c.bad || e.Type < TypeFile || e.Type > TypeSymlink || e.Type != TypeFile && e.Size != 0
}

// KeptMode is the part of a mode that travels, and SetID the part of that which grants its owners' rights.
const (
	KeptMode = fs.ModePerm | fs.ModeSticky | SetID
	SetID    = fs.ModeSetuid | fs.ModeSetgid
)

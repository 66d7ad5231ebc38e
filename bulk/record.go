package bulk

import (
	"crypto/sha256"
	"io/fs"
	"time"
)

type recordKind uint8

const (
	kindRequest recordKind = iota + 1
	kindWelcome
	kindTotal
	kindNote
	kindDeleted
	kindFinish
	// The rest concern one entry, and start with its index.
	kindOffer
	kindSums
	kindAnswer
	kindRevise
	kindData
	kindCopy
	kindHole
	kindStop
	kindEnd
	kindResult
)

type operation uint8

const (
	opPush operation = iota + 1
	opPull
	opList
)

type entryType uint8

const (
	typeFile entryType = iota + 1
	typeDirectory
	typeStream
	typeLink
)

// statuses gives each its number.
var statuses = [...]Status{Stored, Present, WouldStore, Deleted, WouldDelete}

// The most bytes that one record stands for.
const (
	maxCopy = 1 << 20
	maxHole = 64 << 20
)

// A verdict answers an offer.
type verdict uint8

const (
	wantData   verdict = iota + 1
	wantDigest         // to compare with a file that exists
	wantNothing
)

// An entry is a thing that is offered or listed.
type entry struct {
	typ       entryType
	mode      fs.FileMode // within keptMode
	modified  int64       // Unix nanoseconds
	size      int64
	stamp     tag // changes with the source
	name      string
	target    string // of a symbolic link
	firstName string // under which the same file was offered before, or empty
}

func (e *entry) modTime() time.Time { return time.Unix(0, e.modified) }

// A record is one step of a transfer. Its kind says which fields it has.
type record struct {
	kind  recordKind
	index uint64 // of the entry that it concerns
	entry

	op            operation
	job           tag   // the same for every try of one transfer
	maxRate       int64 // bits a second
	quick, dryRun bool
	patterns      string // joined by NUL
	takesLinks    bool
	files         int64

	sums      string // of the receiver's blocks
	verdict   verdict
	state     string // of SHA-256, after offset bytes
	doubt     bool   // offset and state were reached with another stamp of the source
	hasDigest bool
	blockSize uint32

	offset int64
	digest [sha256.Size]byte // of the file up to the end of this record's bytes; in an answer, of the receiver's file
	data   []byte
	length int64
	from   int64 // the offset of a copy in the file that the receiver has

	same           bool // no data came, since the answer's digest is the source's
	status         Status
	fault, warning fault
}

func (r *record) code(c *coder) {
	number(c, &r.kind, 1)
	if r.kind >= kindOffer {
		number(c, &r.index, 8)
	}
	switch r.kind {
	case kindRequest:
		number(c, &r.op, 1)
		c.fixed(r.job[:])
		c.size(&r.maxRate)
		c.flag(&r.quick)
		c.flag(&r.dryRun)
		c.text(&r.name)
		c.text(&r.patterns)
	case kindWelcome:
		c.flag(&r.takesLinks)
	case kindTotal:
		c.size(&r.files)
		number(c, &r.size, 8)
		c.bad = c.bad || r.size < -1
	case kindNote:
		c.text(&r.name)
		c.fault(&r.fault)
	case kindDeleted:
		c.text(&r.name)
		c.status(&r.status)
		c.fault(&r.fault)
	case kindOffer:
		r.entry.code(c)
	case kindSums:
		c.text(&r.sums)
	case kindAnswer:
		number(c, &r.verdict, 1)
		c.size(&r.offset)
		c.text(&r.state)
		c.flag(&r.doubt)
		number(c, &r.blockSize, 4)
		c.flag(&r.hasDigest)
		if r.hasDigest {
			c.fixed(r.digest[:])
		}
		c.bad = c.bad || r.verdict < wantData || r.verdict > wantNothing
	case kindRevise:
		c.size(&r.offset)
		r.entry.code(c)
	case kindData:
		c.size(&r.offset)
		c.fixed(r.digest[:])
		c.payload(&r.data)
	case kindCopy:
		r.codeRun(c, maxCopy)
		c.size(&r.from)
	case kindHole:
		r.codeRun(c, maxHole)
	case kindEnd:
		c.fixed(r.digest[:])
		c.flag(&r.same)
		c.fault(&r.fault)
	case kindResult:
		c.status(&r.status)
		c.fault(&r.fault)
		c.fault(&r.warning)
	case kindStop, kindFinish:
	default:
		c.bad = true
	}
}

// codeRun is for bytes of a file that are not sent.
func (r *record) codeRun(c *coder, most int64) {
	c.size(&r.offset)
	c.fixed(r.digest[:])
	c.size(&r.length)
	c.bad = c.bad || r.length > most
}

func (e *entry) code(c *coder) {
	number(c, &e.typ, 1)
	c.mode(&e.mode)
	number(c, &e.modified, 8)
	c.size(&e.size)
	c.fixed(e.stamp[:])
	c.text(&e.name)
	switch e.typ {
	case typeFile:
		c.text(&e.firstName)
	case typeLink:
		c.text(&e.target)
	}
	c.bad = c.bad || e.typ < typeFile || e.typ > typeLink || e.typ != typeFile && e.size != 0
}

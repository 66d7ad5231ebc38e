package bulk

import (
	"crypto/sha256"
	"io/fs"
	"slices"
	"time"
)

type recordKind uint8

const (
	kindRequest recordKind = iota + 1
	kindTotal
	kindOffer
	kindAnswer
	kindData
	kindStop
	kindEnd
	kindResult
	kindNote
	kindFinish
	// The rest need revision2.
	kindSums
	kindCopy
	kindRevise
	kindDeleted
	// firstOptional starts the kinds that a reader skips if it does not know them.
	firstOptional recordKind = 0x80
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
	typeLink // needs takesLinks
)

// Flags have a meaning for each kind of record.
type flags uint8

const (
	requestQuick  flags = 1 << 0
	requestDryRun flags = 1 << 1

	offerSticky flags = 1 << 0

	// answerDoubt marks an offset and a state that were reached with another stamp of the source.
	answerDoubt flags = 1 << 0
	// answerDigest marks the digest as that of the file that the receiver has.
	answerDigest flags = 1 << 1

	// endSame says that no data came because that digest is the source's.
	endSame flags = 1 << 0
)

// statuses gives each its number. Zero leaves the status to the verdict.
var statuses = [...]Status{"", Stored, Present, WouldStore, Deleted, WouldDelete}

const (
	// fromNowhere is the source of a copy that makes a hole.
	fromNowhere = -1
	// The most bytes that one copy record stands for.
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
	typ      entryType
	mode     fs.FileMode
	modified int64 // Unix nanoseconds
	size     int64
	stamp    tag // changes with the source
	name     string
	sticky   bool
	// target is where a link points. For a file it is an earlier name of the same file, or empty.
	target string
}

func (e *entry) fullMode() fs.FileMode {
	if e.sticky {
		return e.mode | fs.ModeSticky
	}
	return e.mode
}

func (e *entry) modTime() time.Time { return time.Unix(0, e.modified) }

// A record is one step of a transfer. Its kind says which fields it has.
type record struct {
	kind  recordKind
	index uint64 // of the entry that it concerns
	entry

	op      operation
	job     tag   // the same for every try of one transfer
	maxRate int64 // bits a second
	files   int64
	verdict verdict
	offset  int64
	state   string            // of SHA-256, after offset bytes
	digest  [sha256.Size]byte // of the file, up to the end of this record's data
	data    []byte
	fault   fault

	flags     flags
	features  features
	text      string // a request's patterns, a result's warning, or sums of blocks
	status    Status
	blockSize uint32
	from      int64 // the offset of a copy in the file that the receiver has
	length    int64
}

func (r *record) code(c *coder) {
	number(c, &r.kind, 1)
	c.sized(func() { r.codeFields(c) })
}

func (r *record) codeFields(c *coder) {
	if r.kind >= kindOffer && r.kind <= kindResult || r.kind >= kindSums && r.kind <= kindRevise {
		number(c, &r.index, 8)
	}
	switch r.kind {
	case kindRequest:
		number(c, &r.op, 1)
		c.fixed(r.job[:])
		c.size(&r.maxRate)
		c.text(&r.name)
		if c.more(r.features != 0) {
			number(c, &r.features, 1)
			number(c, &r.flags, 1)
			c.text(&r.text)
		}
	case kindTotal:
		c.size(&r.files)
		number(c, &r.size, 8)
		c.bad = c.bad || r.size < -1
	case kindOffer:
		r.codeEntry(c)
	case kindRevise:
		c.size(&r.offset)
		r.codeEntry(c)
	case kindAnswer:
		number(c, &r.verdict, 1)
		c.size(&r.offset)
		c.text(&r.state)
		c.bad = c.bad || r.verdict < wantData || r.verdict > wantNothing
		if c.more(r.flags != 0 || r.blockSize != 0) {
			number(c, &r.flags, 1)
			c.fixed(r.digest[:])
			number(c, &r.blockSize, 4)
		}
	case kindData:
		c.size(&r.offset)
		c.fixed(r.digest[:])
		c.payload(&r.data)
	case kindEnd:
		c.fixed(r.digest[:])
		c.fault(&r.fault)
		if c.more(r.flags != 0) {
			number(c, &r.flags, 1)
		}
	case kindResult:
		c.fault(&r.fault)
		if c.more(r.status != "" || r.text != "") {
			r.codeStatus(c)
			c.text(&r.text)
		}
	case kindSums:
		c.text(&r.text)
	case kindCopy:
		c.size(&r.offset)
		c.fixed(r.digest[:])
		c.size(&r.length)
		number(c, &r.from, 8)
		c.bad = c.bad || r.from < fromNowhere || r.length > maxHole || r.from != fromNowhere && r.length > maxCopy
	case kindDeleted:
		c.text(&r.name)
		c.fault(&r.fault)
		r.codeStatus(c)
	case kindNote:
		c.text(&r.name)
		c.fault(&r.fault)
	case kindStop, kindFinish:
	default:
		c.bad = c.bad || r.kind < firstOptional
	}
}

func (r *record) codeEntry(c *coder) {
	number(c, &r.typ, 1)
	number(c, &r.mode, 2)
	number(c, &r.modified, 8)
	c.size(&r.size)
	c.fixed(r.stamp[:])
	c.text(&r.name)
	if r.sticky {
		r.flags |= offerSticky
	}
	if c.more(r.flags != 0 || r.target != "") {
		number(c, &r.flags, 1)
		c.text(&r.target)
		r.sticky = r.flags&offerSticky != 0
	}
	c.bad = c.bad || r.typ < typeFile || r.typ > typeLink || r.mode > fs.ModePerm || r.typ != typeFile && r.size != 0
}

func (r *record) codeStatus(c *coder) {
	n := uint8(slices.Index(statuses[:], r.status))
	number(c, &n, 1)
	if int(n) < len(statuses) {
		r.status = statuses[n]
	} else {
		c.bad = true
	}
}

package protocol

import (
	"crypto/sha256"
)

// A RecordKind says which step a record is.
type RecordKind uint8

// The kinds of record. Those from KindOffer on concern one entry, and start with its index.
const (
	KindRequest RecordKind = iota + 1
	KindRules              // the client's further patterns
	KindWelcome            // the receiver's first record
	KindTotal              // the sender's count of the whole
	KindNote               // a name that the sender does not offer, and why
	KindDeleted            // a name that the receiver has deleted
	KindFinish             // each side's last; the receiver's says why it left something undeleted
	KindOwners             // for the offers and revisions that follow
	KindOffer              // a directory named "." is the destination itself
	KindSums               // of the receiver's copy, before its answer
	KindAnswer             // what the receiver wants, and from where
	KindDetach             // an unwanted file is no longer the one with its first name, and needs a second answer
	KindRevise             // the source has changed, or the answer had a doubt
	KindData               // the next bytes
	KindCopy               // in place of data that the receiver's copy has
	KindHole               // in place of zeros
	KindStop               // the entry has failed at the receiver, so its end may come early
	KindEnd                // the sender's digest, or its fault
	KindResult             // what the receiver made of the entry
)

// An Operation is what a client asks for.
type Operation uint8

// The operations.
const (
	OpPush Operation = iota + 1
	OpPull
	OpList
)

// The most bytes that one record stands for.
const (
	MaxCopy = 1 << 20
	MaxHole = 64 << 20
)

// A Record is one step of a transfer. Its kind says which fields it has.
type Record struct {
	Kind  RecordKind
	Index uint64 // of the entry that it concerns
	Entry

	Op            Operation
	Job           Tag   // the same for every try of one transfer
	MaxRate       int64 // bits a second
	Quick, DryRun bool
	OneFileSystem bool
	Patterns      string // joined by NUL
	More          bool   // a record with more of them follows
	TakesLinks    bool
	Files         int64

	Sums      string // of the receiver's blocks
	Verdict   Verdict
	State     string // of SHA-256, after offset bytes
	Doubt     bool   // offset and state were reached with another stamp of the source
	HasDigest bool
	BlockSize uint32

	Offset int64
	Digest [sha256.Size]byte // of the file up to the end of this record's bytes; in an answer, of the receiver's file
	Data   []byte
	Length int64
	From   int64 // the offset of a copy in the file that the receiver has

	Same           bool // no data came, since the answer's digest is the source's
	Status         Status
	Changes        Changes
	Fault, Warning Fault
}

func (r *Record) code(c *coder) {
	number(c, &r.Kind, 1)
	if r.Kind >= KindOffer {
		number(c, &r.Index, 8)
	}
	switch r.Kind {
	case KindRequest:
		number(c, &r.Op, 1)
		c.fixed(r.Job[:])
		c.size(&r.MaxRate)
		c.flag(&r.Quick)
		c.flag(&r.DryRun)
		c.flag(&r.OneFileSystem)
		c.text(&r.Name)
		fallthrough
	case KindRules:
		c.text(&r.Patterns)
		c.flag(&r.More)
	case KindWelcome:
		c.flag(&r.TakesLinks)
	case KindTotal:
		c.size(&r.Files)
		number(c, &r.Size, 8)
		c.bad = c.bad || r.Size < -1
	case KindNote:
		c.text(&r.Name)
		c.fault(&r.Fault)
	case KindDeleted:
		c.text(&r.Name)
		c.status(&r.Status)
		c.fault(&r.Fault)
	case KindFinish:
		c.fault(&r.Fault)
	case KindOwners:
		c.flag(&r.Owners.Known)
		c.account(&r.Owners.User)
		c.account(&r.Owners.Group)
	case KindOffer:
		r.Entry.code(c)
	case KindSums:
		c.text(&r.Sums)
	case KindAnswer:
		number(c, &r.Verdict, 1)
		c.size(&r.Offset)
		c.text(&r.State)
		c.flag(&r.Doubt)
		number(c, &r.BlockSize, 4)
		c.flag(&r.HasDigest)
		if r.HasDigest {
			c.fixed(r.Digest[:])
		}
		c.bad = c.bad || r.Verdict < WantData || r.Verdict > WantNothing
	case KindRevise:
		c.size(&r.Offset)
		r.Entry.code(c)
	case KindData:
		c.size(&r.Offset)
		c.fixed(r.Digest[:])
		c.payload(&r.Data)
	case KindCopy:
		r.codeRun(c, MaxCopy)
		c.size(&r.From)
	case KindHole:
		r.codeRun(c, MaxHole)
	case KindEnd:
		c.fixed(r.Digest[:])
		c.flag(&r.Same)
		c.fault(&r.Fault)
	case KindResult:
		c.status(&r.Status)
		number(c, &r.Changes, 1)
		c.fault(&r.Fault)
		c.fault(&r.Warning)
	case KindStop, KindDetach:
	default:
		c.bad = true
	}
}

// codeRun is for bytes of a file that are not sent.
func (r *Record) codeRun(c *coder, most int64) {
	c.size(&r.Offset)
	c.fixed(r.Digest[:])
	c.size(&r.Length)
	c.bad = c.bad || r.Length > most
}

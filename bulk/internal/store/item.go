package store

import (
	"crypto/sha256"
	"io/fs"

	"github.com/vrp/vrp/bulk/internal/protocol"
	"github.com/vrp/vrp/internal/files/folder"
)

// An Item is an entry that has been offered, and has no result yet.
type Item struct {
	protocol.Entry
	protocol.Outcome
	Sum *protocol.Hash // nil until it has data

	// The rest is the store's.
	action   action
	old      fs.FileInfo // what had the name at the offer, or nil
	ousts    bool        // a directory had it, and old is nil
	want     attributes
	sameTime bool           // as old, as far as its file system can tell
	basis    *basis         // nil unless the sender may build on that
	dir      *folder.Folder // is entered while there is a part
	part     *partial
}

// Doubtful reports whether what Sum covers came from another version of the source, which the sender has yet to vouch for.
func (f *Item) Doubtful() bool { return f.part != nil && f.part.doubtful }

// HasBasis reports whether there is an old file to survey, and to copy from.
func (f *Item) HasBasis() bool { return f.basis != nil }

// BasisDigest returns the SHA-256 of the old file, if it may be the same as the new.
func (f *Item) BasisDigest() (digest [sha256.Size]byte, ok bool) {
	if f.basis == nil {
		return digest, false
	}
	return f.basis.digest, f.basis.hasDigest
}

// ReadBasis fills a chunk from the old file.
func (f *Item) ReadBasis(chunk []byte, from int64) error { return f.basis.read(f.dir, chunk, from) }

// KeepBasis is for an old file that has turned out to have the sender's bytes.
func (f *Item) KeepBasis() { f.Verdict, f.action = protocol.WantDigest, keepFile }

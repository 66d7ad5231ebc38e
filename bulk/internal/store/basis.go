package store

import (
	"context"
	"crypto/sha256"
	"errors"
	"io"
	"io/fs"
	"os"
	"path"

	"github.com/vrp/vrp/bulk/internal/protocol"
	"github.com/vrp/vrp/internal/files/delta"
	"github.com/vrp/vrp/internal/files/folder"
)

// leastDelta is the size below which a changed file is sent whole.
const leastDelta = 64 << 10

var errCopyChanged = &protocol.Fault{Code: protocol.CodeBusy, Text: "something else changed the copy during the transfer"}

// A basis is the file that a new one is to replace. If they are the same nothing is sent, and otherwise
// only what the basis lacks.
type basis struct {
	info      fs.FileInfo
	hasDigest bool
	digest    [sha256.Size]byte
	file      *os.File // open from the first copy to the end
}

// newBasis returns nil if the old file is of no use. One that is alike may stay, if it has the same bytes.
func newBasis(f *Item, alike bool) *basis {
	if f.Type != protocol.TypeFile || f.old == nil || !f.old.Mode().IsRegular() {
		return nil
	}
	b := &basis{info: f.old, hasDigest: alike && f.part == nil}
	if !b.hasDigest && min(f.old.Size(), f.Entry.Size) < leastDelta {
		return nil
	}
	return b
}

// Survey gives up on a basis that cannot be read. The file is then sent whole.
func (s *store) Survey(ctx context.Context, f *Item) delta.Signature {
	dir, err := s.tree.Enter(path.Dir(f.Name))
	var signature delta.Signature
	if err == nil {
		defer dir.Leave()
		signature, err = f.basis.survey(ctx, dir)
	}
	if err != nil {
		f.basis = nil
		return delta.Signature{}
	}
	return signature
}

func (b *basis) survey(ctx context.Context, dir *folder.Folder) (signature delta.Signature, err error) {
	if err := b.open(dir); err != nil {
		return signature, err
	}
	defer b.close()
	var input io.Reader = stoppableReader{ctx, io.LimitReader(b.file, b.info.Size())}
	sum := protocol.NewHash()
	if b.hasDigest {
		input = io.TeeReader(input, sum)
	}
	if b.info.Size() >= leastDelta {
		signature, err = delta.Sign(input, b.info.Size())
	}
	if err == nil && b.hasDigest {
		_, err = io.Copy(io.Discard, input)
		b.digest = sum.Digest()
	}
	return signature, err
}

func (b *basis) open(dir *folder.Folder) (err error) {
	b.file, err = dir.OpenFile(b.info.Name(), folder.ReadFlags, 0)
	if err != nil {
		return err
	}
	if info, err := b.file.Stat(); err != nil || !sameVersion(info, b.info) {
		b.close()
		return errCopyChanged
	}
	return nil
}

// sameVersion leaves out the time of change, which replacing another name of the file moves.
func sameVersion(a, b fs.FileInfo) bool {
	return os.SameFile(a, b) && a.Size() == b.Size() && a.ModTime().Equal(b.ModTime())
}

func (b *basis) read(dir *folder.Folder, chunk []byte, from int64) error {
	if b.file == nil {
		if err := b.open(dir); err != nil {
			return err
		}
	}
	_, err := b.file.ReadAt(chunk, from)
	if errors.Is(err, io.EOF) {
		return errCopyChanged
	}
	return err
}

func (b *basis) close() {
	if b != nil && b.file != nil {
		_ = b.file.Close()
		b.file = nil
	}
}

type stoppableReader struct {
	ctx context.Context
	io.Reader
}

func (r stoppableReader) Read(buffer []byte) (int, error) {
	if err := r.ctx.Err(); err != nil {
		return 0, err
	}
	return r.Reader.Read(buffer)
}

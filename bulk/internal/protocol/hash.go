package protocol

import (
	"context"
	"crypto/sha256"
	"encoding"
	"errors"
	"hash"
	"io"
)

// A Hash is the SHA-256 of a file so far. Its state can be saved, so that neither side of a
// resumed transfer has to read what was done.
type Hash struct {
	hash.Hash
	Size int64
}

// NewHash returns that of no bytes.
func NewHash() *Hash { return &Hash{Hash: sha256.New()} }

func (h *Hash) Write(data []byte) (int, error) {
	h.Size += int64(len(data))
	return h.Hash.Write(data)
}

// zeros stands for the bytes of a hole.
var zeros [64 << 10]byte

// WriteZeros writes the bytes of a hole.
func WriteZeros(to io.Writer, count int64) (err error) {
	for ; count > 0 && err == nil; count -= int64(len(zeros)) {
		_, err = to.Write(zeros[:min(count, int64(len(zeros)))])
	}
	return err
}

// Digest returns the SHA-256 of what was written so far.
func (h *Hash) Digest() [sha256.Size]byte { return [sha256.Size]byte(h.Sum(nil)) }

// State returns what Restore takes.
func (h *Hash) State() string {
	state, _ := h.Hash.(encoding.BinaryMarshaler).MarshalBinary() // never fails
	return string(state)
}

// Restore goes on from a state that was reached after size bytes.
func (h *Hash) Restore(size int64, state string) error {
	h.Size = size
	return h.Hash.(encoding.BinaryUnmarshaler).UnmarshalBinary([]byte(state))
}

// HashStart reads up to size bytes of a file.
func HashStart(ctx context.Context, file io.ReaderAt, size int64) (*Hash, error) {
	sum, buffer := NewHash(), make([]byte, max(1, min(size, FrameSize)))
	for sum.Size < size && ctx.Err() == nil {
		n, err := file.ReadAt(buffer[:min(int64(len(buffer)), size-sum.Size)], sum.Size)
		_, _ = sum.Write(buffer[:n])
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, err
		}
	}
	return sum, context.Cause(ctx)
}

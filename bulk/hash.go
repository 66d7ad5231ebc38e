package bulk

import (
	"context"
	"crypto/sha256"
	"encoding"
	"errors"
	"hash"
	"io"
)

// A runningHash is the SHA-256 of a file so far. Its state can be saved, so that neither side of a
// resumed transfer has to read what was done.
type runningHash struct {
	hash.Hash
	size int64
}

func newRunningHash() *runningHash { return &runningHash{Hash: sha256.New()} }

func (h *runningHash) Write(data []byte) (int, error) {
	h.size += int64(len(data))
	return h.Hash.Write(data)
}

// zeros stands for the bytes of a hole.
var zeros [64 << 10]byte

func writeZeros(to io.Writer, count int64) (err error) {
	for ; count > 0 && err == nil; count -= int64(len(zeros)) {
		_, err = to.Write(zeros[:min(count, int64(len(zeros)))])
	}
	return err
}

func (h *runningHash) digest() [sha256.Size]byte { return [sha256.Size]byte(h.Sum(nil)) }

func (h *runningHash) state() string {
	state, _ := h.Hash.(encoding.BinaryMarshaler).MarshalBinary() // never fails
	return string(state)
}

func (h *runningHash) restore(size int64, state string) error {
	h.size = size
	return h.Hash.(encoding.BinaryUnmarshaler).UnmarshalBinary([]byte(state))
}

// hashStart reads up to size bytes of a file.
func hashStart(ctx context.Context, file io.ReaderAt, size int64) (*runningHash, error) {
	sum, buffer := newRunningHash(), make([]byte, max(1, min(size, frameSize)))
	for sum.size < size && ctx.Err() == nil {
		n, err := file.ReadAt(buffer[:min(int64(len(buffer)), size-sum.size)], sum.size)
		_, _ = sum.Write(buffer[:n])
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, err
		}
	}
	return sum, context.Cause(ctx)
}

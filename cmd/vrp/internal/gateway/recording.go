package gateway

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"sync"

	"github.com/vrp/vrp/media"
)

// A Recording is a file as a destination. What the file held stays until there is a stream to
// replace it, so a wrong source or a peer that never comes costs nothing.
type Recording struct {
	alwaysReady
	file    *os.File
	created bool
	first   sync.Once // begins the recording, or gives it up
}

// NewRecording opens the file at once, so that a wrong name need not wait for a peer to be noticed.
func NewRecording(name string) (*Recording, error) {
	file, err := os.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	created := err == nil
	if errors.Is(err, fs.ErrExist) {
		file, err = os.OpenFile(name, os.O_WRONLY|os.O_CREATE, 0o666) // a link may lead to nothing yet
	}
	if err != nil {
		return nil, err
	}
	return &Recording{file: file, created: created}, nil
}

// Stat describes the file.
func (r *Recording) Stat() (fs.FileInfo, error) { return r.file.Stat() }

func (r *Recording) begin() (err error) {
	r.first.Do(func() {
		var info fs.FileInfo
		info, err = r.file.Stat()
		if err == nil && info.Mode().IsRegular() { // a pipe or a device has no length
			err = r.file.Truncate(0)
		}
	})
	return err
}

func (r *Recording) write(_ context.Context, _ *monitor, c media.Chunk) error {
	err := r.begin()
	if err == nil {
		_, err = r.file.Write(c.Data)
	}
	return err
}

// finish empties the file after an empty stream, so that an old recording cannot pass for it.
func (r *Recording) finish(ctx context.Context, _ *monitor) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	return r.begin()
}

// Close removes a file that was made for a stream that never came.
func (r *Recording) Close() error {
	err := r.file.Close()
	r.first.Do(func() {
		if r.created {
			err = errors.Join(err, os.Remove(r.file.Name()))
		}
	})
	return err
}

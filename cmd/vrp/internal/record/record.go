// Package record writes MPEG-TS to files. It overwrites nothing, and goes on after a restart or a full disk.
package record

import (
	"cmp"
	"io/fs"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/vrp/vrp/media"
)

const (
	// A file ends without a key frame if no picture has come for longestWait, or no key frame for longestGroup.
	longestWait, longestGroup = 5 * time.Second, 30 * time.Second
	// retryPause spares a disk that has failed.
	retryPause = 500 * time.Millisecond
)

// A Recording adds a stream to the file that its pattern names. When the time changes that name, the next file begins
// at a key frame. It is safe for concurrent use.
type Recording struct {
	pattern string
	series  *file // its lock, or nil

	mu     sync.Mutex
	file   *file // nil after a failure
	closed bool
	tables media.TableCache
	// A picture last came at pictureAt, and the name was last looked at at checkedAt.
	pictureAt, checkedAt time.Time

	failure  error
	failedAt time.Time
	gate     media.Gate
}

// Open opens the first file at once, so that a wrong name need not wait for a stream to be noticed.
// The pattern may hold %Y, %m, %d, %H, %M and %S, for the local time. It fails while another Recording has the file or the pattern.
func Open(pattern string) (*Recording, error) {
	if err := checkPattern(pattern); err != nil {
		return nil, err
	}
	series, err := claimSeries(pattern)
	if err != nil {
		return nil, err
	}
	r := &Recording{pattern: pattern, series: series}
	if err := r.open(expand(pattern, time.Now())); err != nil {
		_ = r.Close()
		return nil, err
	}
	return r, nil
}

// First describes the file that Open has opened. Call it before Write.
func (r *Recording) First() (name string, info fs.FileInfo) { return r.file.Name(), r.file.info }

func (r *Recording) open(name string) (err error) {
	if dir := filepath.Dir(name); dir != filepath.Dir(r.pattern) { // it has a date
		err = os.MkdirAll(dir, 0o777)
	}
	if err == nil {
		r.file, err = openFile(name)
	}
	return err
}

// Write fails if c is lost. It may be called again, and video then resumes at a key frame.
func (r *Recording) Write(c media.Chunk) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	defer r.tables.Add(c)
	now := time.Now()
	if r.closed {
		return fs.ErrClosed
	}
	if r.failure != nil && now.Sub(r.failedAt) < retryPause && !c.KeyFrame {
		return r.failure
	}
	r.failure = r.write(now, c)
	if r.failure != nil {
		r.failedAt = now
		r.gate.Interrupt()
		_ = r.closeFile() // or else deleting it would make no room
	}
	return r.failure
}

func (r *Recording) write(now time.Time, c media.Chunk) error {
	if r.mayCut(now, c) || r.file == nil {
		r.checkedAt = now
		if name := expand(r.pattern, now); r.file == nil || name != r.file.Name() || r.file.moved() {
			if err := cmp.Or(r.closeFile(), r.open(name)); err != nil {
				return err
			}
			if tables := r.tables.Before(c); r.file.info.Size() == 0 && len(tables.Data) > 0 { // so that it plays by itself
				if err := r.file.append(tables.Data); err != nil {
					return err
				}
			}
		}
	}
	if data := r.gate.Filter(c).Data; len(data) > 0 {
		return r.file.append(data)
	}
	return r.failure // nothing has shown that it is over
}

func (r *Recording) mayCut(now time.Time, c media.Chunk) bool {
	noVideo := now.Sub(r.pictureAt) > longestWait
	if c.Picture {
		r.pictureAt = now
	}
	return c.KeyFrame || noVideo || now.Sub(r.checkedAt) > longestGroup
}

func (r *Recording) closeFile() (err error) {
	if r.file != nil {
		err, r.file = r.file.close(), nil
	}
	return err
}

// Close removes a file that was made for a stream that never came.
func (r *Recording) Close() error {
	r.mu.Lock()
	defer r.mu.Unlock()
	err := r.closeFile()
	if r.series != nil && !r.closed {
		_ = r.series.close() // one that stays behind does no harm
	}
	r.closed = true
	return err
}

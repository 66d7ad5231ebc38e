package roster

import (
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"maps"
	"os"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/keyfile"
)

const (
	pollInterval = 200 * time.Millisecond
	// patience is for how many polls the file may be unreadable, as while an editor replaces it.
	patience = 5
	// maxSummed is beyond the longest trust file.
	maxSummed = 64 << 20
)

// Watch keeps the roster current until ctx ends. A bad line trusts nobody, nor does a file that stays
// unreadable. It calls changed once a new list is in force, and broken once for each new error of
// [keyfile.ReadTrust]. A pipe is not read again.
func (r *Roster) Watch(ctx context.Context, changed func(removed []vrp.Identity), broken func(error)) {
	if r.pipe {
		return
	}
	ticker := time.NewTicker(pollInterval)
	defer ticker.Stop()
	last, reported, failures := reading{trusted: r.trusted}, error(nil), 0
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		now := last.next(r.path)
		failures++
		if now.trusted != nil {
			failures = 0
		} else if failures <= patience {
			continue
		}
		if now.settled && last.settled {
			continue
		}
		removed, differs := r.update(last.trusted, now.trusted)
		news := sameError(now.err, last.err) && !sameError(now.err, reported)
		if differs || news && now.err == nil {
			changed(removed)
		}
		if news {
			reported = now.err
			if reported != nil {
				broken(reported)
			}
		}
		last = now
	}
}

func sameError(a, b error) bool { return fmt.Sprint(a) == fmt.Sprint(b) }

type reading struct {
	trusted map[vrp.Identity]string
	err     error
	sum     uint32
	// settled says that the reading before was the same, so the file was not caught half written.
	settled bool
}

// next parses the file only if it may have changed, since that is slow for a long list.
func (r reading) next(path string) (now reading) {
	now.sum, now.err = checksum(path)
	if now.err == nil {
		if r.settled && r.trusted != nil && now.sum == r.sum {
			return r
		}
		now.trusted, now.err = keyfile.ReadTrust(path)
	}
	now.settled = now.sum == r.sum && sameError(now.err, r.err) && maps.Equal(now.trusted, r.trusted)
	return now
}

// checksum covers the content as well as the time, since a change may keep both size and time.
func checksum(path string) (uint32, error) {
	info, err := os.Stat(path)
	if err != nil {
		return 0, err
	}
	if !info.Mode().IsRegular() { // to open a pipe would wait for a writer
		return 0, errors.New("it is no longer a regular file")
	}
	file, err := os.Open(path)
	if err != nil {
		return 0, err
	}
	defer file.Close()
	sum := crc32.NewIEEE()
	fmt.Fprint(sum, info.ModTime().UnixNano())
	_, err = io.Copy(sum, io.LimitReader(file, maxSummed))
	return sum.Sum32(), err
}

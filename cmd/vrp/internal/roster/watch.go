package roster

import (
	"context"
	"io/fs"
	"maps"
	"os"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/keyfile"
)

const (
	pollInterval = 200 * time.Millisecond
	// restless is how long a file that has changed is read at every poll. Some file systems keep time
	// in steps of 2 s, so a second change may leave no trace.
	restless = 3 * time.Second
)

// Watch keeps the roster current until ctx ends. It calls changed once a new list is in force, and broken
// once for each fault, which leaves the list as it was. A pipe is not read again.
func (r *Roster) Watch(ctx context.Context, changed func(removed []vrp.Identity), broken func(error)) {
	if info, err := os.Stat(r.path); err == nil && !info.Mode().IsRegular() {
		return
	}
	ticker := time.NewTicker(pollInterval)
	defer ticker.Stop()
	file, reported := poller{path: r.path}, ""
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		switch now, settled := file.poll(); {
		case !settled:
		case now.err == nil:
			if removed, differs := r.replace(now.trusted); differs || reported != "" {
				changed(removed)
			}
			reported = ""
		case now.fault() != reported:
			reported = now.fault()
			broken(now.err)
		}
	}
}

type reading struct {
	trusted map[vrp.Identity]string
	err     error
}

func (r reading) fault() string {
	if r.err == nil {
		return ""
	}
	return r.err.Error()
}

type poller struct {
	path      string
	info      fs.FileInfo
	changedAt time.Time
	last      reading
}

// poll returns a reading once it has come twice running. A file that is being saved is empty or cut
// short for a moment, and that must revoke nobody.
func (p *poller) poll() (_ reading, settled bool) {
	info, err := os.Stat(p.path)
	untouched := err == nil && p.info != nil && os.SameFile(info, p.info) && info.Size() == p.info.Size() && info.ModTime().Equal(p.info.ModTime())
	p.info = info
	if !untouched {
		p.changedAt = time.Now()
	} else if p.last.err == nil && time.Since(p.changedAt) > restless {
		return reading{}, false
	}
	before := p.last
	p.last.trusted, p.last.err = keyfile.ReadTrust(p.path)
	return p.last, (untouched || err != nil) && p.last.fault() == before.fault() && maps.Equal(p.last.trusted, before.trusted)
}

package store

import (
	"context"
	"errors"
	"io"
	"os"
	"time"

	"github.com/vrp/vrp/bulk/internal/protocol"
	"github.com/vrp/vrp/internal/files/folder"
)

const (
	// leastResumable is the size below which sending a file again costs less than keeping a record.
	leastResumable = 1 << 20
	// touchSlack is how long after the record's time a write of our own may have stamped the part.
	touchSlack = 20 * time.Millisecond
)

func resumable(e *protocol.Entry) bool {
	return e.Type == protocol.TypeFile && e.Size >= leastResumable
}

// readRecord also returns when the record was last touched.
func (p *partial) readRecord() (r resumeRecord, touched time.Time, ok bool) {
	file, err := p.dir.OpenFile(p.recordName(), folder.ReadFlags, 0)
	if err != nil {
		return r, touched, false
	}
	defer file.Close()
	info, statErr := file.Stat()
	data, err := io.ReadAll(io.LimitReader(file, maxResumeRecord))
	if statErr != nil || err != nil {
		return r, touched, false
	}
	r, ok = parseResumeRecord(data)
	return r, info.ModTime(), ok
}

// resumePartial takes up what an earlier try left of this source. It returns nil if there is nothing to
// build on. It also takes what is left of another version, which the sender must then vouch for.
func resumePartial(ctx context.Context, dir *folder.Folder, e *protocol.Entry) (*partial, *protocol.Hash, error) {
	p := newPartial(dir, e)
	err := p.lock(os.O_RDWR, 0)
	if errors.Is(err, protocol.ErrBusy) {
		return nil, nil, err
	} else if err != nil {
		return nil, nil, nil //nolint:nilerr // starting afresh either works or gives the better error
	}
	r, touched, ok := p.readRecord()
	p.doubtful = r.stamp != e.Stamp || r.size != e.Size
	var sum *protocol.Hash
	if ok && r.offset <= e.Size {
		sum, err = p.verifiedStart(ctx, r.checkpoint, touched)
	}
	if err == nil && sum == nil {
		p.discard()
		return nil, nil, nil
	}
	if err == nil {
		_ = p.file.Chmod(privateFile) // it may have been sealed
		err = p.file.Truncate(sum.Size)
	}
	if err == nil {
		p.info, err = p.file.Stat()
	}
	if err == nil {
		p.keeper, err = newKeeper(p, r)
	}
	if err != nil {
		p.close()
		return nil, nil, err
	}
	return p, sum, nil
}

func (p *partial) linked() bool { return folder.InodeOf(p.info).Names > 1 }

// verifiedStart returns the hash of as much of the part as can be trusted, or nil for none.
func (p *partial) verifiedStart(ctx context.Context, at checkpoint, touched time.Time) (*protocol.Hash, error) {
	sum := protocol.NewHash()
	if restored := sum.Restore(at.offset, at.state) == nil; !restored || at.offset > p.info.Size() || p.linked() {
		return nil, nil
	}
	if p.info.ModTime().After(touched.Add(touchSlack)) { // someone else may have written to it
		actual, err := protocol.HashStart(ctx, p.file, at.offset)
		if err != nil || actual.Digest() != sum.Digest() {
			return nil, err
		}
	}
	return sum, nil
}

package bulk

import (
	"context"
	"errors"
	"hash/crc32"
	"io"
	"io/fs"
	"os"
	"time"

	"github.com/vrp/vrp/internal/files/folder"
)

const (
	resumeMagic   = "vrp-part"
	resumeVersion = 1
	// leastResumable is the size below which sending a file again costs less than keeping a record.
	leastResumable = 1 << 20
	// touchSlack is how long after the record's time a write of our own may have stamped the part.
	touchSlack = 20 * time.Millisecond
)

func (e *entry) resumable() bool { return e.typ == typeFile && e.size >= leastResumable }

// A checkpoint is a start of a file that has been verified.
type checkpoint struct {
	offset int64
	state  string // of SHA-256
}

// A resumeRecord says how much of a part is on the disk, and of which source.
type resumeRecord struct {
	size  int64
	stamp tag
	checkpoint
}

func (r *resumeRecord) code(c *coder) {
	magic, recordVersion := []byte(resumeMagic), uint16(resumeVersion)
	c.fixed(magic)
	number(c, &recordVersion, 2)
	c.bad = c.bad || string(magic) != resumeMagic || recordVersion != resumeVersion
	c.size(&r.size)
	c.fixed(r.stamp[:])
	c.size(&r.offset)
	c.text(&r.state)
}

func (r resumeRecord) encode() []byte {
	var c coder
	r.code(&c)
	check := crc32.ChecksumIEEE(c.bytes)
	number(&c, &check, 4)
	return c.bytes
}

func parseResumeRecord(data []byte) (r resumeRecord, ok bool) {
	c := coder{bytes: data, reading: true}
	r.code(&c)
	covered, check := data[:len(data)-len(c.bytes)], uint32(0)
	number(&c, &check, 4)
	return r, !c.bad && check == crc32.ChecksumIEEE(covered) && r.offset <= r.size
}

// readRecord also returns when the record was last touched.
func (p *partial) readRecord() (r resumeRecord, touched time.Time, ok bool) {
	file, err := p.dir.OpenFile(p.recordName(), folder.ReadFlags, 0)
	if err != nil {
		return r, touched, false
	}
	defer file.Close()
	info, statErr := file.Stat()
	data, err := io.ReadAll(io.LimitReader(file, maxRecord))
	if statErr != nil || err != nil {
		return r, touched, false
	}
	r, ok = parseResumeRecord(data)
	return r, info.ModTime(), ok
}

// resumePartial takes up what an earlier try left of this source. It returns nil if there is nothing to
// build on. It also takes what is left of another version, which the sender must then vouch for.
func resumePartial(ctx context.Context, dir *folder.Folder, e *entry) (*partial, *runningHash, error) {
	p := newPartial(dir, e)
	err := p.lock(os.O_RDWR, 0)
	if errors.Is(err, fs.ErrPermission) && p.lock(os.O_RDONLY, 0) == nil { // sealed with a read-only mode
		if !p.linked() {
			_ = p.file.Chmod(privateFile)
		}
		p.close()
		err = p.lock(os.O_RDWR, 0)
	}
	if errors.Is(err, ErrBusy) {
		return nil, nil, err
	} else if err != nil {
		return nil, nil, nil //nolint:nilerr // starting afresh either works or gives the better error
	}
	r, touched, ok := p.readRecord()
	p.doubtful = r.stamp != e.stamp || r.size != e.size
	var sum *runningHash
	if ok && r.offset <= e.size {
		sum, err = p.verifiedStart(ctx, r.checkpoint, touched)
	}
	if err == nil && sum == nil {
		p.discard()
		return nil, nil, nil
	}
	if err == nil {
		err = p.file.Truncate(sum.size)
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
func (p *partial) verifiedStart(ctx context.Context, at checkpoint, touched time.Time) (*runningHash, error) {
	sum := newRunningHash()
	if restored := sum.restore(at.offset, at.state) == nil; !restored || at.offset > p.info.Size() || p.linked() {
		return nil, nil
	}
	if p.info.ModTime().After(touched.Add(touchSlack)) { // someone else may have written to it
		actual, err := hashStart(ctx, p.file, at.offset)
		if err != nil || actual.digest() != sum.digest() {
			return nil, err
		}
	}
	return sum, nil
}

package store

import (
	"cmp"
	"errors"
	"io/fs"
	"os"
	"path"
	"strings"

	"github.com/vrp/vrp/bulk/internal/protocol"
	"github.com/vrp/vrp/internal/files/folder"
)

const privateFile = 0o600

var errPartGone = errors.New("its working file was removed during the transfer")

// A partial is a file on its way in, under a working name. It is locked, which keeps every other
// transfer, in any process, from its part and its resume record.
type partial struct {
	dir    *folder.Folder
	entry  *protocol.Entry
	name   string   // in dir
	file   *os.File // nil once it is closed
	info   fs.FileInfo
	keeper *keeper // nil if it cannot be resumed
	// doubtful is set while its bytes are those of a source with another stamp.
	doubtful bool
}

func newPartial(dir *folder.Folder, e *protocol.Entry) *partial {
	return &partial{dir: dir, entry: e, name: workName(path.Base(e.Name), partSuffix)}
}

func (p *partial) recordName() string { return strings.TrimSuffix(p.name, partSuffix) + resumeSuffix }

// createPartial starts a file afresh.
func createPartial(dir *folder.Folder, e *protocol.Entry, mode fs.FileMode) (*partial, error) {
	p := newPartial(dir, e)
	if resumable(e) { // it may stay for long
		mode = privateFile
	}
	create := func() error { return p.lock(os.O_RDWR|os.O_CREATE|os.O_EXCL, mode) }
	err := create()
	if errors.Is(err, fs.ErrExist) {
		// An old part is never truncated: after a crash it may be a second name of a finished file.
		err = sweep(dir, p.name)
		if err == nil {
			err = create()
		}
	}
	if errors.Is(err, fs.ErrExist) {
		return nil, protocol.ErrBusy
	} else if err != nil {
		return nil, err
	}
	if resumable(e) {
		p.keeper, err = newKeeper(p, resumeRecord{size: e.Size, stamp: e.Stamp})
		if err != nil {
			p.discard()
			return nil, err
		}
	}
	return p, nil
}

// lock opens the part and claims it.
func (p *partial) lock(flag int, mode fs.FileMode) (err error) {
	if flag&os.O_CREATE != 0 {
		p.file, err = p.dir.OpenFile(p.name, flag|folder.NoWait, mode)
	} else {
		p.file, err = openOwn(p.dir, p.name, flag|folder.NoWait) // it may have been sealed
	}
	if err != nil {
		return err
	}
	locked, err := folder.TryLock(p.file)
	if locked {
		p.info, err = p.file.Stat()
	}
	// The last holder of an old part may have renamed or removed it after we opened it.
	if err == nil && (!locked || flag&os.O_EXCL == 0 && !p.inPlace()) {
		err = protocol.ErrBusy
	}
	if err != nil {
		p.close()
	}
	return err
}

// inPlace reports whether the working name still leads to the file that is open.
func (p *partial) inPlace() bool {
	named, err := p.dir.Lstat(p.name)
	return err == nil && os.SameFile(named, p.info)
}

// sweep removes a part that an earlier try left, and its record, unless they are in use.
func sweep(dir *folder.Folder, partName string) error {
	p := &partial{dir: dir, name: partName}
	if info, err := dir.Lstat(partName); err == nil && !info.Mode().IsRegular() { // a link that never got its name
		return dir.Remove(partName)
	}
	err := p.lock(os.O_RDWR, 0)           // NFS gives only a writer the lock to itself
	if errors.Is(err, fs.ErrPermission) { // it is another user's
		err = p.lock(os.O_RDONLY, 0)
	}
	switch {
	case err == nil:
		p.discard()
	case errors.Is(err, fs.ErrNotExist):
		p.removeRecord()
	default:
		return err
	}
	return nil
}

// write takes the chunk that ends at sum.
func (p *partial) write(chunk []byte, sum *protocol.Hash) error {
	return p.grow(sum, func() error {
		_, err := p.file.WriteAt(chunk, sum.Size-int64(len(chunk)))
		return err
	})
}

// skip leaves a hole that ends at sum.
func (p *partial) skip(sum *protocol.Hash) error {
	return p.grow(sum, func() error { return p.file.Truncate(sum.Size) })
}

func (p *partial) grow(to *protocol.Hash, change func() error) error {
	if p.keeper == nil {
		return change()
	}
	if err := p.keeper.beforeWrite(); err != nil {
		return err
	}
	if err := change(); err != nil {
		return err
	}
	p.keeper.wrote(checkpoint{to.Size, to.State()})
	return nil
}

// seal gives a whole file its attributes.
func (p *partial) seal(policy *policy, want attributes) (warning, err error) {
	if p.keeper != nil {
		if err := p.keeper.wait(); err != nil {
			return nil, err
		}
	}
	warning, err = policy.apply(want, p.file, p.info)
	if err != nil || !want.timed {
		return warning, err
	}
	refusal, err := unlessRefused("time", p.dir.SetTime(p.name, p.entry.ModTime()))
	return cmp.Or(warning, refusal), err
}

// publish gives a file that is sealed and synced its name.
func (p *partial) publish(overwrite bool) error {
	if !p.inPlace() { // what has the name now is another transfer's, and not verified
		p.close()
		return errPartGone
	}
	err := rename(p.dir, p.name, path.Base(p.entry.Name), overwrite)
	switch {
	case errors.Is(err, errExists):
		p.discard()
	case err == nil:
		if p.keeper != nil {
			defer p.removeRecord()
		}
		p.close()
	}
	return err
}

// rename gives up a working name for the real one.
func rename(dir *folder.Folder, working, name string, overwrite bool) error {
	if !overwrite {
		// Unlike a rename, a link fails if the name has been taken in the meantime.
		if dir.Link(working, name) == nil {
			_ = dir.Remove(working)
			return nil
		}
		// The name is taken, or the file system has no links.
		if err := dir.RenameIfFree(working, name); errors.Is(err, fs.ErrExist) {
			return errExists
		} else if !errors.Is(err, errors.ErrUnsupported) {
			return err
		}
		if _, err := dir.Lstat(name); err == nil {
			return errExists
		} else if !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	return dir.Rename(working, name)
}

// suspend keeps what a later try can use, and reports whether there is any. On a full disk that is half at most.
func (p *partial) suspend(full bool) (kept bool) {
	kept = p.file != nil && p.keeper != nil && (!full || p.keeper.retreat()) && p.keeper.finish()
	if kept {
		p.close()
	} else {
		p.discard()
	}
	return kept
}

func (p *partial) discard() {
	if p.file != nil {
		p.removeRecord()
		_ = p.dir.Remove(p.name)
		p.close()
	}
}

func (p *partial) removeRecord() { _ = p.dir.Remove(p.recordName()) }

// close has no error to give: whatever counts has been synced.
func (p *partial) close() {
	if p.keeper != nil {
		p.keeper.close()
	}
	_ = p.file.Close()
	p.file, p.keeper = nil, nil
}

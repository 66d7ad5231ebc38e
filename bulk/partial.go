package bulk

import (
	"errors"
	"io/fs"
	"os"
	"path"
	"time"
)

const privateFile = 0o600

var errPartGone = errors.New("its working file was removed during the transfer")

// A partial is a file on its way in, under a working name. It is locked, which keeps every other
// transfer, in any process, from its part and its resume record.
type partial struct {
	root   *os.Root
	entry  *entry
	name   string
	file   *os.File // nil once it is closed
	info   fs.FileInfo
	keeper *keeper // nil if it cannot be resumed
}

// createPartial starts a file afresh.
func createPartial(root *os.Root, e *entry) (*partial, error) {
	p, mode := &partial{root: root, entry: e, name: workName(e.name, partSuffix)}, fs.FileMode(privateFile)
	if e.typ == typeStream { // it has no mode of its own, so the umask decides
		mode = 0o666
	}
	create := func() error { return p.lock(os.O_RDWR|os.O_CREATE|os.O_EXCL, mode) }
	err := create()
	switch {
	case errors.Is(err, fs.ErrNotExist):
		err = root.MkdirAll(path.Dir(e.name), fs.ModePerm)
		if err == nil {
			err = create()
		}
	case errors.Is(err, fs.ErrExist):
		// An old part is never truncated: after a crash it may be a second name of a finished file.
		err = sweep(root, e.name)
		if err == nil {
			err = create()
		}
	}
	if errors.Is(err, fs.ErrExist) {
		return nil, ErrBusy
	} else if err != nil {
		return nil, err
	}
	if e.resumable() {
		p.keeper, err = newKeeper(p, checkpoint{})
		if err != nil {
			p.discard()
			return nil, err
		}
	}
	return p, nil
}

// lock opens the part and claims it.
func (p *partial) lock(flag int, mode fs.FileMode) (err error) {
	p.file, err = p.root.OpenFile(p.name, flag, mode)
	if err != nil {
		return err
	}
	err = lockFile(p.file)
	if err == nil {
		p.info, err = p.file.Stat()
	}
	if err == nil && !p.inPlace() { // its last holder renamed or removed it after we opened it
		err = ErrBusy
	}
	if err != nil {
		p.close()
	}
	return err
}

// inPlace reports whether the working name still leads to the file that is open.
func (p *partial) inPlace() bool {
	named, err := p.root.Lstat(p.name)
	return err == nil && os.SameFile(named, p.info)
}

// sweep removes the working files that an earlier try left for a name, unless they are in use.
func sweep(root *os.Root, name string) error {
	p := &partial{root: root, entry: &entry{name: name}, name: workName(name, partSuffix)}
	switch err := p.lock(readFlags, 0); {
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
func (p *partial) write(chunk []byte, sum *runningHash) error {
	if p.keeper != nil {
		if err := p.keeper.beforeWrite(); err != nil {
			return err
		}
	}
	if _, err := p.file.WriteAt(chunk, sum.size-int64(len(chunk))); err != nil {
		return err
	}
	if p.keeper != nil {
		p.keeper.wrote(checkpoint{sum.size, sum.state()})
	}
	return nil
}

// seal gives a whole file its mode and time, and syncs it.
func (p *partial) seal() error {
	if p.keeper != nil {
		if err := p.keeper.wait(); err != nil {
			return err
		}
	}
	if p.entry.typ == typeFile {
		if err := p.root.Chtimes(p.name, time.Time{}, p.entry.modTime()); err != nil {
			return err
		}
		if err := p.file.Chmod(p.entry.mode); err != nil {
			return err
		}
	}
	err := p.file.Sync()
	if err != nil { // a second sync would succeed, though the bytes are lost
		p.discard()
	}
	return err
}

// publish gives a sealed file its name.
func (p *partial) publish(overwrite bool) error {
	if !p.inPlace() { // what has the name now is another transfer's, and not verified
		p.close()
		return errPartGone
	}
	if !overwrite {
		// Unlike a rename, a link fails if the name has been taken in the meantime.
		if p.root.Link(p.name, p.entry.name) == nil {
			p.discard()
			return nil
		}
		// The name is taken, or the file system has no links.
		if _, err := p.root.Lstat(p.entry.name); err == nil {
			p.discard()
			return errExists
		} else if !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	if err := p.root.Rename(p.name, p.entry.name); err != nil {
		return err
	}
	p.close()
	p.removeRecord()
	return nil
}

// suspend keeps what a later try can use.
func (p *partial) suspend() {
	if p.file != nil && p.keeper != nil && p.keeper.finish() {
		p.close()
	} else {
		p.discard()
	}
}

func (p *partial) discard() {
	if p.file != nil {
		p.removeRecord()
		_ = p.root.Remove(p.name)
		p.close()
	}
}

func (p *partial) removeRecord() { _ = p.root.Remove(workName(p.entry.name, resumeSuffix)) }

// close has no error to give: whatever counts has been synced.
func (p *partial) close() {
	if p.keeper != nil {
		p.keeper.close()
	}
	_ = p.file.Close()
	p.file, p.keeper = nil, nil
}

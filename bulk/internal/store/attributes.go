package store

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"runtime"
	"strconv"
	"strings"
	"syscall"

	"github.com/vrp/vrp/bulk/internal/accounts"
	"github.com/vrp/vrp/bulk/internal/protocol"
	"github.com/vrp/vrp/internal/files/folder"
)

// A subject is something whose attributes can be set: an [os.File], or a name.
type subject interface {
	Chmod(mode fs.FileMode) error
	Chown(user, group int) error
}

type named struct {
	dir  *folder.Folder
	base string
}

func (n named) Chmod(mode fs.FileMode) error { return n.dir.Chmod(n.base, mode) }
func (n named) Chown(user, group int) error  { return n.dir.Lchown(n.base, user, group) }

// hasMode compares what the system keeps of a mode. On Windows that is whether the owner may write.
func hasMode(info fs.FileInfo, mode fs.FileMode) bool {
	differs := (info.Mode() ^ mode) & protocol.KeptMode
	return differs == 0 || runtime.GOOS == "windows" && differs&0o200 == 0 || info.Mode()&fs.ModeSymlink != 0
}

// differences takes attributes that are within our rights.
func (a attributes) differences(info fs.FileInfo) (c protocol.Changes) {
	node := folder.InodeOf(info)
	if !hasMode(info, a.mode) && (!a.keepsSetID || !hasMode(info, a.mode|info.Mode()&protocol.SetID)) {
		c |= protocol.ChangedMode
	}
	if a.user != int(node.User) {
		c |= protocol.ChangedUser
	}
	if a.group != int(node.Group) {
		c |= protocol.ChangedGroup
	}
	return c
}

// changes returns what update would change.
func (s *store) changes(f *Item, info fs.FileInfo) protocol.Changes {
	c := f.want.within(s.policy.rights, info).differences(info)
	if f.want.timed && !f.sameTime {
		c |= protocol.ChangedTime
	}
	return c
}

// update gives what has an entry's name its attributes and its time.
func (s *store) update(f *Item, dir *folder.Folder, info fs.FileInfo) (warning, err error) {
	base := path.Base(f.Name)
	var to subject = named{dir, base}
	if f.want.mode&protocol.SetID != 0 && info.Mode().IsRegular() { // another user may swap what has the name
		file, err := openOwn(dir, base, folder.ReadFlags)
		if err != nil {
			return nil, err
		}
		defer file.Close()
		if opened, _ := file.Stat(); !os.SameFile(opened, info) {
			return nil, errCopyChanged
		}
		to = file
	}
	if f.want.timed && !f.sameTime {
		warning, err = unlessRefused("time", dir.SetTime(base, f.ModTime()))
	}
	if err != nil {
		return nil, err
	}
	other, err := s.policy.apply(f.want, to, info)
	return cmp.Or(other, warning), err
}

// apply sets the owners and the mode. At no moment is the subject more open than it was or is to be.
func (p *policy) apply(want attributes, to subject, info fs.FileInfo) (warning, err error) {
	if want.umasked {
		return nil, nil
	}
	a, isLink := want.within(p.rights, info), info.Mode()&fs.ModeSymlink != 0
	differences := a.differences(info)
	if differences&^protocol.ChangedMode != 0 {
		if closed := folder.ForAnyGroup(info.Mode()) &^ protocol.SetID; !hasMode(info, closed) {
			_ = to.Chmod(closed)
		}
		warning, err = unlessRefused("owner or group", to.Chown(a.user, a.group))
		if err != nil {
			return nil, err
		} else if warning != nil {
			a = want.within(accounts.Rights{}, info)
		}
	}
	if lost := want.mode.Perm() != a.mode.Perm() || want.mode&^a.mode&protocol.SetID != 0; lost && !isLink && want.sourceGroup != nil {
		warning = p.ownersWarning(want, a)
	} else if !p.owners { // nobody gains or loses by it
		warning = nil
	}
	if differences == 0 || isLink {
		return warning, nil
	}
	refusal, err := unlessRefused("mode", to.Chmod(a.mode))
	return cmp.Or(refusal, warning), err
}

// ownersWarning is given once, since it mostly holds for a whole tree.
func (p *policy) ownersWarning(want, got attributes) (warning error) {
	p.warned.Do(func() {
		what := "owner"
		if group := want.sourceGroup; want.group != got.group {
			what = "group " + cmp.Or(strings.Trim(strconv.Quote(group.Name), `"`), fmt.Sprint(group.ID))
		}
		warning = fmt.Errorf("its %s cannot be kept, so its mode is %v and not %v; other such copies get no warning", what, got.mode, want.mode)
	})
	return warning
}

// closeUp takes from the group and others what they are not to have, and gives the owner some bits. It returns a warning.
func (a attributes) closeUp(to subject, info fs.FileInfo, unlock fs.FileMode) error {
	closed := info.Mode()&a.limitFor(int(folder.InodeOf(info).Group)) | a.mode&fs.ModeSticky
	if hasMode(info, closed|unlock) {
		return nil
	}
	if err := to.Chmod(closed | unlock); err != nil && !hasMode(info, closed) { // if unlocking is refused, what we write there says so
		return fmt.Errorf("it is more open than its source, and cannot be closed: %w", protocol.WithoutPath(err))
	}
	return nil
}

// unlessRefused takes the outcome of setting an attribute. A file system that has no such thing, as FAT
// has no modes, is no reason to fail a file whose bytes are right.
func unlessRefused(attribute string, err error) (warning, failure error) {
	if errors.Is(err, fs.ErrPermission) || errors.Is(err, errors.ErrUnsupported) || errors.Is(err, syscall.EINVAL) {
		return fmt.Errorf("its %s could not be set: %w", attribute, protocol.WithoutPath(err)), nil
	}
	return nil, err
}

// openOwn opens a file even if the mode that we gave it shuts its owner out.
func openOwn(dir *folder.Folder, name string, flag int) (*os.File, error) {
	file, err := dir.OpenFile(name, flag, 0)
	if !errors.Is(err, fs.ErrPermission) {
		return file, err
	}
	info, statErr := dir.Lstat(name)
	if statErr != nil || !info.Mode().IsRegular() || dir.Chmod(name, info.Mode()|privateFile) != nil {
		return nil, err
	}
	defer dir.Chmod(name, info.Mode()) //nolint:errcheck // it has just been allowed
	return dir.OpenFile(name, flag, 0)
}

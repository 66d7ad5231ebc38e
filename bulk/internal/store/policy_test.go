//go:build unix

package store

import (
	"fmt"
	"io/fs"
	"os"
	"syscall"
	"testing"
	"testing/fstest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/bulk/internal/accounts"
	"github.com/vrp/vrp/bulk/internal/protocol"
)

// The accounts have no names on any usual system.
const us, ourGroup, otherGroup, stranger = 70001, 70002, 70003, 70004

// An inode is a subject that belongs to whom the test says.
type inode struct {
	t           *testing.T
	mode        fs.FileMode
	user, group uint32
	refuses     bool
}

func (n *inode) info() fs.FileInfo {
	info, _ := fstest.MapFS{"f": {Mode: n.mode, Sys: &syscall.Stat_t{Uid: n.user, Gid: n.group}}}.Stat("f")
	return info
}

func (n *inode) Chmod(mode fs.FileMode) error {
	n.mode = mode
	return nil
}

func (n *inode) Chown(user, group int) error {
	if n.refuses {
		return os.ErrPermission
	}
	assert.False(n.t, dependsOnGroup(n.mode), "the new group must not get the old one's access")
	n.user, n.group = uint32(user), uint32(group)
	return nil
}

func TestAttributesOfACopy(t *testing.T) {
	const setID = protocol.SetID
	for name, c := range map[string]struct {
		source, old, want    inode // an old one with no mode is none
		root, owners, warned bool
	}{
		"a group of ours":        {source: inode{mode: 0o640, group: otherGroup}, want: inode{mode: 0o640, user: us, group: otherGroup}},
		"a strange group":        {source: inode{mode: 0o664, group: stranger}, want: inode{mode: 0o644, user: us, group: ourGroup}, warned: true},
		"one that is shut out":   {source: inode{mode: 0o604, group: stranger}, want: inode{mode: 0o600, user: us, group: ourGroup}, warned: true},
		"one that has no say":    {source: inode{mode: 0o644, group: stranger}, want: inode{mode: 0o644, user: us, group: ourGroup}},
		"a refusal":              {source: inode{mode: 0o640, group: otherGroup, refuses: true}, want: inode{mode: 0o600, user: us, group: ourGroup}, warned: true},
		"no set-ID by default":   {root: true, source: inode{mode: setID | 0o750, user: stranger, group: stranger}, want: inode{mode: 0o750, user: us, group: stranger}},
		"owners, as root":        {root: true, owners: true, source: inode{mode: setID | 0o750, user: stranger, group: stranger}, want: inode{mode: setID | 0o750, user: stranger, group: stranger}},
		"owners, as a user":      {owners: true, source: inode{mode: setID | 0o755, user: stranger, group: stranger}, want: inode{mode: 0o755, user: us, group: ourGroup}, warned: true},
		"the old group's access": {source: inode{mode: 0o644, group: ourGroup}, old: inode{mode: 0o640, group: otherGroup}, want: inode{mode: 0o640, user: us, group: otherGroup}},
		"a new group gains none": {source: inode{mode: 0o640, group: ourGroup}, old: inode{mode: 0o640, group: otherGroup}, want: inode{mode: 0o600, user: us, group: ourGroup}},
		"sticky stays":           {source: inode{mode: 0o777, group: ourGroup}, old: inode{mode: fs.ModeSticky | 0o777, group: ourGroup}, want: inode{mode: fs.ModeSticky | 0o777, user: us, group: ourGroup}},
	} {
		p := newPolicy(Options{Overwrite: true, Owners: c.owners})
		p.rights = accounts.Rights{Root: c.root, Groups: []int{ourGroup, otherGroup}}
		owners := protocol.Owners{Known: true, User: protocol.Account{ID: c.source.user}, Group: protocol.Account{ID: c.source.group}}
		var old fs.FileInfo
		if c.old.mode != 0 {
			old = c.old.info()
		}
		want := p.plan(&protocol.Entry{Type: protocol.TypeFile, Mode: c.source.mode, Owners: owners}, old, p.usual)
		got := inode{t, want.firstMode(), us, ourGroup, c.source.refuses}
		if old != nil {
			got.mode, got.group = c.old.mode, c.old.group
		}
		warning, err := p.apply(want, &got, got.info())
		require.NoError(t, err)
		assert.Equal(t, fmt.Sprint(c.want.mode, c.want.user, c.want.group), fmt.Sprint(got.mode, got.user, got.group), name)
		assert.Equal(t, c.warned, warning != nil, name)
	}
}

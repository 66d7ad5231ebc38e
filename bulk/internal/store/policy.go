package store

import (
	"io/fs"
	"sync"

	"github.com/vrp/vrp/bulk/internal/accounts"
	"github.com/vrp/vrp/bulk/internal/protocol"
	"github.com/vrp/vrp/internal/files/folder"
)

// anyone is a user or group that is not to be set.
const anyone = accounts.None

// attributes are what a copy is to have.
type attributes struct {
	mode        fs.FileMode
	user, group int  // the mode is safe only with this group
	timed       bool // it takes the source's time
	umasked     bool // it keeps the mode and group that it is made with
	// keepsSetID is for a copy whose set-ID bits are not the source's business.
	keepsSetID bool
	// sourceGroup is for a warning. It is nil if the source has none.
	sourceGroup *protocol.Account
}

// A licence says how far something that exists may be changed.
type licence uint8

const (
	onlyClose licence = iota // its group and others lose what they lack in the source
	neverOpen                // it follows the source, but its group and others gain nothing
	exact
)

// A policy decides the attributes of copies.
type policy struct {
	usual          licence
	owners, setGID bool
	rights         accounts.Rights
	users, groups  *accounts.Table // for the goroutine that prepares
	warned         sync.Once
}

func newPolicy(o Options) *policy {
	p := &policy{owners: o.Owners, setGID: o.Modes, rights: accounts.Ours(), users: accounts.Users(), groups: accounts.Groups()}
	switch {
	case o.Overwrite && (o.Modes || o.NewDir):
		p.usual = exact
	case o.Overwrite:
		p.usual = neverOpen
	}
	return p
}

// plan takes what the entry replaces or updates, or nil if that is nothing of its type.
func (p *policy) plan(e *protocol.Entry, old fs.FileInfo, how licence) attributes {
	a := attributes{mode: e.Mode &^ protocol.SetID, user: anyone, group: anyone, timed: true, keepsSetID: true}
	if e.Owners.Known {
		a.group, a.sourceGroup = p.groups.Local(e.Owners.Group, p.owners), &e.Owners.Group
		if p.owners {
			a.mode, a.user, a.keepsSetID = e.Mode, p.users.Local(e.Owners.User, true), false
		} else if p.setGID && e.Type == protocol.TypeDirectory { // there the bit grants nobody's rights
			a.mode, a.keepsSetID = e.Mode&^fs.ModeSetuid, false
		}
	}
	if old == nil {
		a.umasked, a.timed = e.Type == protocol.TypeStream, e.Type != protocol.TypeStream
		return a
	}
	had := attributes{mode: old.Mode() & (fs.ModePerm | fs.ModeSticky), user: anyone, group: int(folder.InodeOf(old).Group), keepsSetID: true}
	switch {
	case e.Type == protocol.TypeStream: // it has none of its own
		had.user = int(folder.InodeOf(old).User)
		return had
	case how == onlyClose:
		had.mode &= a.limitFor(had.group)
		return had
	case how == neverOpen:
		if !dependsOnGroup(a.mode) && dependsOnGroup(had.mode) { // the source does not care, and the old group needs its access
			a.group = had.group
		}
		a.mode = a.mode&had.limitFor(a.group) | had.mode&fs.ModeSticky
	}
	return a
}

func dependsOnGroup(mode fs.FileMode) bool { return mode != folder.ForAnyGroup(mode) }

// limitFor returns the mask that leaves a file of some group no more open to that and to others than a is.
func (a attributes) limitFor(group int) fs.FileMode {
	if group != a.group {
		a.mode = folder.ForAnyGroup(a.mode)
	}
	return a.mode | ^fs.FileMode(0o077)
}

// firstMode is the mode to make a part with, which then has some other group. It mostly saves setting another.
func (a attributes) firstMode() fs.FileMode {
	if a.umasked {
		return 0o666
	}
	return privateFile | folder.ForAnyGroup(a.mode).Perm()&^0o022
}

// within returns what can be had of the attributes for a file that is as info says.
func (a attributes) within(rights accounts.Rights, info fs.FileInfo) attributes {
	node := folder.InodeOf(info)
	if a.user == anyone || !rights.Root && a.user != int(node.User) {
		a.user, a.mode = int(node.User), a.mode&^fs.ModeSetuid
	}
	if a.group != int(node.Group) && !rights.Allow(a.group) {
		a.group, a.mode = int(node.Group), folder.ForAnyGroup(a.mode)
		if !info.IsDir() {
			a.mode &^= fs.ModeSetgid
		}
	}
	if a.keepsSetID && info.IsDir() { // so that it goes on handing down its group
		a.mode |= info.Mode() & fs.ModeSetgid
	}
	return a
}

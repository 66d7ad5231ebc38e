// Package accounts translates users and groups between machines, by name where they have one.
package accounts

import (
	"os"
	"os/user"
	"slices"
	"strconv"

	"github.com/vrp/vrp/bulk/internal/protocol"
)

// None stands for no user or group, as it does to chown.
const None = -1

// maxCached bounds what a peer can make a table remember.
const maxCached = 4096

// A Table looks up either users or groups, and remembers the answers. It is for one goroutine.
type Table struct {
	// These return an empty string for an account that is unknown.
	nameOf func(id string) string
	idOf   func(name string) string

	names map[uint32]string
	ids   map[string]int
}

func newTable[A any](byID, byName func(string) (*A, error), fields func(*A) (id, name string)) *Table {
	find := func(lookUp func(string) (*A, error), key string) (id, name string) {
		if account, err := lookUp(key); err == nil {
			return fields(account)
		}
		return "", ""
	}
	return &Table{
		nameOf: func(id string) string { _, name := find(byID, id); return name },
		idOf:   func(name string) string { id, _ := find(byName, name); return id },
		names:  map[uint32]string{}, ids: map[string]int{},
	}
}

// Users returns a table of this machine's users.
func Users() *Table {
	return newTable(user.LookupId, user.Lookup, func(u *user.User) (string, string) { return u.Uid, u.Username })
}

// Groups returns a table of this machine's groups.
func Groups() *Table {
	return newTable(user.LookupGroupId, user.LookupGroup, func(g *user.Group) (string, string) { return g.Gid, g.Name })
}

// Name returns that of an account here. Number 0 is given none, since it is the same on every system, under several names.
func (t *Table) Name(id uint32) string {
	if id == 0 {
		return ""
	}
	return cached(t.names, id, func() string { return t.nameOf(strconv.FormatUint(uint64(id), 10)) })
}

// Local returns the number here of another machine's account. That is the one with its name, or with its number if neither
// has a name. Failing that it is None, since the number may be a stranger's, unless byNumber asks for it all the same.
func (t *Table) Local(a protocol.Account, byNumber bool) int {
	id := None
	if a.Name != "" {
		id = cached(t.ids, a.Name, func() int {
			if id, err := strconv.ParseUint(t.idOf(a.Name), 10, 32); err == nil {
				return int(id)
			}
			return None
		})
	}
	if id == None && (byNumber || a.Name == "" && t.Name(a.ID) == "") {
		return int(a.ID)
	}
	return id
}

func cached[K comparable, V any](cache map[K]V, key K, find func() V) V {
	value, found := cache[key]
	if !found {
		if len(cache) >= maxCached {
			clear(cache)
		}
		value = find()
		cache[key] = value
	}
	return value
}

// Rights say whom a process may give a file to.
type Rights struct {
	Root   bool
	Groups []int
}

// Ours returns the rights of this process.
func Ours() Rights {
	groups, _ := os.Getgroups() // Windows has none
	return Rights{os.Geteuid() == 0, append(groups, os.Getegid())}
}

// Allow reports whether a file may be given to a group.
func (r Rights) Allow(group int) bool {
	return group != None && (r.Root || slices.Contains(r.Groups, group))
}

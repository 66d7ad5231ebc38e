package bond

import (
	"net/netip"
	"slices"
)

// A Rank says how unwilling a side is to use a link. One is used only while those of lower rank do not suffice.
type Rank uint8

// The ranks.
const (
	Regular Rank = iota
	Backup
	Metered
)

// A Link is a local address from which packets may leave.
type Link struct {
	Addr netip.Addr
	Rank Rank
	// Name and Index are those of its interface.
	Name  string
	Index int
}

// Links says how an endpoint may reach its peers. The zero value leaves that to the system.
type Links struct {
	Restricted bool
	// Up holds those that can be used now, the preferred first.
	Up []Link
}

// To returns the links that lead toward remote. One with no address stands for the system's choice.
func (l *Links) To(remote netip.Addr) []Link {
	links := slices.DeleteFunc(slices.Clone(l.Up), func(link Link) bool {
		return link.Addr.Is4() != remote.Is4() || link.Addr.IsLoopback() != remote.IsLoopback() || remote.Zone() != ""
	})
	// No choice of links can govern the way to this host, or to an address that names its own interface.
	if !l.Restricted || len(links) == 0 && (remote.IsLoopback() || remote.Zone() != "") {
		return []Link{{}}
	}
	return links
}

// At returns the link with this address, or the zero value.
func (l *Links) At(local netip.Addr) Link {
	if i := Find(l.Up, local); i >= 0 {
		return l.Up[i]
	}
	return Link{}
}

// Find returns the index of the link with this address, or -1.
func Find(links []Link, local netip.Addr) int {
	return slices.IndexFunc(links, func(link Link) bool { return link.Addr == local })
}

// Package via turns the entries of Config.Via into the links that are up, by asking the system.
package via

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/vrp/vrp/internal/transport/bond"
)

// all is the entry for every interface but loopback.
const all = "all"

// Found is a selection, as this host had it when it was made.
type Found struct {
	Up []bond.Link
	// Absent are the entries that named nothing.
	Absent    []string
	selection selection
}

// Find fails if no entry names anything, which is more likely a slip than modems that are all unplugged.
// Its errors read as the end of a sentence that begins with the setting's name.
func Find(entries []string) (*Found, error) {
	s, err := parse(entries)
	if err != nil {
		return nil, err
	}
	interfaces, err := listInterfaces()
	if err != nil {
		return nil, fmt.Errorf("cannot be used: %w", err)
	}
	found := &Found{Up: s.links(interfaces), Absent: s.absent(interfaces), selection: s}
	if len(found.Absent) < len(s) {
		return found, nil
	}
	var names []string
	for _, in := range interfaces {
		names = append(names, in.Name)
	}
	return nil, fmt.Errorf("names %s, which this host does not have; its interfaces are %s", strings.Join(found.Absent, " and "), strings.Join(names, ", "))
}

// List returns the selected links that are up now.
func (f *Found) List() ([]bond.Link, error) {
	interfaces, err := listInterfaces()
	return f.selection.links(interfaces), err
}

// A selection says which links to use, in order of preference.
type selection []entry

// An entry has an interface's name, or else an address.
type entry struct {
	name string
	addr netip.Addr
	rank bond.Rank
}

func (e entry) String() string {
	if e.name != "" {
		return e.name
	}
	return e.addr.String()
}

// parse reads entries such as "wlan0", "192.0.2.7", "all" or "wwan0=metered".
func parse(entries []string) (selection, error) {
	var s selection
	for _, text := range entries {
		e, err := parseEntry(text)
		if err != nil {
			return nil, fmt.Errorf("has %q: %w", text, err)
		}
		if slices.ContainsFunc(s, func(other entry) bool { return other.String() == e.String() }) {
			return nil, fmt.Errorf("has %s twice", e)
		}
		s = append(s, e)
	}
	return s, nil
}

func parseEntry(text string) (e entry, err error) {
	name, mark, marked := strings.Cut(strings.TrimSpace(text), "=")
	switch {
	case mark == "backup":
		e.rank = bond.Backup
	case mark == "metered":
		e.rank = bond.Metered
	case marked:
		return e, errors.New("only =backup or =metered may follow a link")
	}
	addr, err := netip.ParseAddr(name)
	_, notAddrPort := netip.ParseAddrPort(name)
	switch {
	case err == nil && (addr.IsGlobalUnicast() || addr.IsLoopback()) && addr.Zone() == "":
		e.addr = addr.Unmap()
	case err == nil:
		return e, errors.New("no peer can be reached from such an address")
	case name == "" || notAddrPort == nil || strings.ContainsAny(name, ",/ "):
		return e, errors.New(`each entry is one interface's name, one IP address with no port, or "all"`)
	default:
		e.name = name
	}
	return e, nil
}

// links returns those of the interfaces that are selected and up, the preferred first. An entry for an
// address overrules one for its interface, and both overrule "all".
func (s selection) links(interfaces []device) (links []bond.Link) {
	for i, e := range s {
		for _, in := range interfaces {
			for _, addr := range in.addresses(e.addr) {
				if in.Up && s.governing(&in, addr) == i {
					links = append(links, bond.Link{Addr: addr, Rank: e.rank, Name: in.Name, Index: in.Index})
				}
			}
		}
	}
	slices.SortStableFunc(links, func(a, b bond.Link) int { return cmp.Compare(a.Rank, b.Rank) })
	return links
}

// governing returns the index of the entry that speaks for an address of an interface, or -1.
func (s selection) governing(in *device, addr netip.Addr) int {
	if i := slices.IndexFunc(s, func(e entry) bool { return e.addr == addr }); i >= 0 {
		return i
	}
	if i := slices.IndexFunc(s, func(e entry) bool { return e.name == in.Name }); i >= 0 {
		return i
	}
	return slices.IndexFunc(s, func(e entry) bool { return e.name == all && !addr.IsLoopback() })
}

// absent returns the entries that name no interface, up or down, and no address of one.
func (s selection) absent(interfaces []device) (absent []string) {
	for _, e := range s {
		if e.name != all && !slices.ContainsFunc(interfaces, func(in device) bool { return in.Name == e.name || in.has(e.addr) }) {
			absent = append(absent, e.String())
		}
	}
	return absent
}

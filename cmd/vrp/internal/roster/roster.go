// Package roster is whom a command trusts: its trust file, kept current, and the names in it.
package roster

import (
	"maps"
	"os"
	"sync"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/keyfile"
)

// A Roster is the content of a trust file. It is safe for concurrent use.
type Roster struct {
	path string
	pipe bool

	mu      sync.Mutex
	trusted map[vrp.Identity]string
	// names outlive trust, since what becomes of a revoked peer is reported afterwards.
	names map[vrp.Identity]string
}

// Open reads a trust file. Any bad line is an error, since nobody is cut off by a failure to start.
func Open(path string) (*Roster, error) {
	info, err := os.Stat(path)
	if err != nil {
		return nil, err
	}
	trusted, err := keyfile.ReadTrust(path)
	if err != nil {
		return nil, err
	}
	return &Roster{path: path, pipe: !info.Mode().IsRegular(), trusted: trusted, names: maps.Clone(trusted)}, nil
}

// Trusts is for vrp.Config.Trust.
func (r *Roster) Trusts(id vrp.Identity) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	_, ok := r.trusted[id]
	return ok
}

// Revoked reports whether id was trusted once and is no longer. The roster may be nil.
func (r *Roster) Revoked(id vrp.Identity) bool {
	if r == nil {
		return false
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	_, known := r.names[id]
	_, trusted := r.trusted[id]
	return known && !trusted
}

// Len returns how many keys are trusted.
func (r *Roster) Len() int {
	r.mu.Lock()
	defer r.mu.Unlock()
	return len(r.trusted)
}

// Label returns an identity with its name. The roster may be nil.
func (r *Roster) Label(id vrp.Identity) Label {
	if r == nil {
		return Label{Identity: id}
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	return Label{id, r.names[id]}
}

// Labels returns every identity that is trusted.
func (r *Roster) Labels() (labels []Label) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for id, name := range r.trusted {
		labels = append(labels, Label{id, name})
	}
	return labels
}

// update takes what two readings in a row agree on, since a file that is being saved is empty or cut
// short for a moment. It goes key by key, so that a file that never rests still revokes.
func (r *Roster) update(before, now map[vrp.Identity]string) (removed []vrp.Identity, changed bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	trusted := map[vrp.Identity]string{}
	for id, name := range r.trusted {
		_, was := before[id]
		if _, is := now[id]; was || is {
			trusted[id] = name
		} else {
			removed = append(removed, id)
		}
	}
	for id, name := range now {
		if former, was := before[id]; was && former == name {
			trusted[id], r.names[id] = name, name
		}
	}
	changed = !maps.Equal(r.trusted, trusted)
	r.trusted = trusted
	return removed, changed
}

package bulk

import (
	"github.com/vrp/vrp/bulk/internal/protocol"
	"github.com/vrp/vrp/internal/layer"
)

// A nameSet stands for some names and all that lies under them. Nil stands for every name.
type nameSet map[string]bool

func newNameSet(names []string) (set nameSet) {
	if len(names) > 0 {
		set = nameSet{}
	}
	for _, name := range names {
		set[name] = true
	}
	return set
}

func (s nameSet) covers(name string) bool {
	if s == nil || s[name] {
		return true
	}
	for dir := range protocol.Parents(name) {
		if s[dir] {
			return true
		}
	}
	return false
}

func checkOnly(field string, names []string) error {
	for _, name := range names {
		if err := protocol.CheckName(name); err != nil && name != "." {
			return layer.Invalid(field, "holds %q: %v", name, err)
		}
	}
	return nil
}

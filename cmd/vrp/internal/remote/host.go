package remote

import (
	"strconv"
	"strings"
)

// A Host is [user@]name, as ssh takes it. The empty one is this machine.
type Host string

// Name leaves out the user.
func (h Host) Name() string {
	return string(h[strings.LastIndex(string(h), "@")+1:])
}

// IsValid reports whether ssh can be given the host. It would take a dash for an option, and may hand
// a name to the shell of a ProxyCommand.
func (h Host) IsValid() bool {
	isUnsafe := func(r rune) bool { return !strconv.IsGraphic(r) || strings.ContainsRune(" '`\"$;&<>|(){}", r) }
	name := h.Name()
	return name != "" && name[0] != '-' && h[0] != '-' && h[0] != '@' && !strings.ContainsFunc(string(h), isUnsafe)
}

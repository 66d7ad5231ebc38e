// Package copier is the engine of vrp cp. The near side starts the far one through ssh, and is the client
// of a bulk server that it runs there.
package copier

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"
	"strings"

	"github.com/vrp/vrp/cmd/vrp/internal/remote"
)

// A Location is a path, here or on another host.
type Location struct {
	// Host is what ssh is given, with any user. It is empty for this machine.
	Host remote.Host
	Path string
}

// ParseLocation reads [user@]host:path as scp does: a colon counts only before the first slash.
func ParseLocation(text string) (Location, error) {
	hostEnd := 0
	if open := strings.Index(text, "["); open == 0 || open > 0 && text[open-1] == '@' && !strings.Contains(text[:open], ":") { // an IPv6 address
		hostEnd = max(0, strings.Index(text, "]:"))
	}
	colon := hostEnd + strings.Index(text[hostEnd:], ":")
	if colon <= 0 || filepath.VolumeName(text) != "" || strings.ContainsAny(text[:colon], "/"+string(filepath.Separator)) {
		return Location{Path: text}, nil
	}
	l := Location{Host: remote.Host(text[:colon]), Path: text[colon+1:]}
	if hostEnd > 0 {
		l.Host = remote.Host(strings.NewReplacer("[", "", "]", "").Replace(text[:colon]))
	}
	switch name := l.Host.Name(); {
	case strings.HasPrefix(l.Path, "//") && (name == "scp" || name == "ssh" || name == "sftp" || name == "rsync" || name == "vrp"):
		return l, fmt.Errorf("%q is a URL; write it as [user@]host:path", text)
	case !l.Host.IsValid():
		return l, fmt.Errorf("%q is not a host; for a file here with a colon in its name, write ./%s", l.Host, text)
	}
	return l, nil
}

// CheckDelete refuses to make one directory just like another if either is host: with no path, as an unset variable leaves it.
func CheckDelete(sources []Location, destination Location) error {
	for _, source := range sources {
		if host := cmp.Or(source.Host, destination.Host); source.Path == "" || destination.Path == "" && meansContents(source.Path) {
			return fmt.Errorf("--delete needs a path after %s:; for all that the home directory holds, write %[1]s:~/", host)
		}
	}
	return nil
}

// ParseOperands reads the sources and then the destination.
func ParseOperands(args []string) (sources []Location, destination Location, err error) {
	all := make([]Location, len(args))
	for i, arg := range args {
		all[i], err = ParseLocation(arg)
		if err != nil {
			return nil, destination, err
		}
	}
	sources, destination = all[:len(all)-1], all[len(all)-1]
	for _, source := range sources {
		switch {
		case source.Host != "" && destination.Host != "":
			return nil, destination, errors.New("both sides are on other hosts; run it on one of them")
		case source.Host != sources[0].Host:
			return nil, destination, errors.New("the sources must all be on one host")
		}
	}
	return sources, destination, nil
}

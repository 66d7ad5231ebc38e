// Package copier is the engine of vrp cp. The near side starts the far one through ssh, and is the client
// of a bulk server that it runs there.
package copier

import (
	"errors"
	"fmt"
	"path/filepath"
	"strconv"
	"strings"
)

// A Location is a path, here or on another host.
type Location struct {
	// Host is what ssh is given, with any user. It is empty for this machine.
	Host string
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
	l := Location{Host: text[:colon], Path: text[colon+1:]}
	if hostEnd > 0 {
		l.Host = strings.NewReplacer("[", "", "]", "").Replace(l.Host)
	}
	switch name := l.hostName(); {
	case strings.HasPrefix(l.Path, "//") && (name == "scp" || name == "ssh" || name == "sftp" || name == "rsync" || name == "vrp"):
		return l, fmt.Errorf("%q is a URL; write it as [user@]host:path", text)
	// ssh would take a dash for an option, and may hand a name to the shell of a ProxyCommand.
	case name == "" || name[0] == '-' || l.Host[0] == '-' || l.Host[0] == '@' || strings.ContainsFunc(l.Host, isUnsafe):
		return l, fmt.Errorf("%q is not a host; for a file here with a colon in its name, write ./%s", l.Host, text)
	}
	return l, nil
}

func isUnsafe(r rune) bool {
	return !strconv.IsGraphic(r) || strings.ContainsRune(" '`\"$;&<>|(){}", r)
}

func (l Location) hostName() string { return l.Host[strings.LastIndex(l.Host, "@")+1:] }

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

// Ports is a range of UDP ports. The zero value is any that is free.
type Ports struct {
	First uint16 `json:"first"`
	Last  uint16 `json:"last"`
}

// ParsePorts reads one port, or a range such as 60000-61000.
func ParsePorts(text string) (Ports, error) {
	first, last, isRange := strings.Cut(strings.Replace(text, ":", "-", 1), "-")
	if !isRange {
		last = first
	}
	from, fromErr := strconv.ParseUint(first, 10, 16)
	to, toErr := strconv.ParseUint(last, 10, 16)
	if fromErr != nil || toErr != nil || from == 0 || to < from {
		return Ports{}, errors.New("want a port or a range, such as 60000-61000")
	}
	return Ports{uint16(from), uint16(to)}, nil
}

// Package exclude decides which names to leave out, by the rules of rsync's --exclude and --exclude-from.
package exclude

import (
	"bytes"
	"fmt"
	"path"
	"strings"

	"github.com/vrp/vrp/internal/files/wildcard"
)

// A List is a series of rules, of which the first that matches decides. The zero value excludes nothing.
type List struct {
	rules []rule
	top   string // what the rules call "."
}

type rule struct {
	pattern wildcard.Pattern[byte]
	// parts is how many of a name's last parts the pattern is for, or zero for all.
	parts             int
	include, dirsOnly bool
	// withDir is set for dir/***, which matches the directory as well as what it holds.
	withDir bool
}

const (
	// reset drops the rules before it.
	reset = "!"
	// topMark starts what [Below] adds. No rule has two slashes in a row.
	topMark = "//top//"
)

// Below returns rules for a directory that is sent as ".", which match as if it were sent under its name.
func Below(dir string, rules []string) []string { return append([]string{topMark + dir}, rules...) }

// Parse takes patterns to exclude. One that starts with "+ " is an exception to those after it, and "- " changes nothing.
func Parse(rules []string) (l List, err error) {
	for i, text := range rules {
		if top, found := strings.CutPrefix(text, topMark); found && i == 0 {
			l.top = top
		} else if text == reset {
			l.rules = nil
		} else if r, ok := parseRule(text); ok {
			l.rules = append(l.rules, r)
		} else {
			return List{}, fmt.Errorf("%q is not a pattern, such as *.tmp, build/ or /logs/**/old", text)
		}
	}
	return l, nil
}

// parseRule refuses some patterns that rsync takes and never matches, since they would fail to hold anything back.
func parseRule(text string) (r rule, ok bool) {
	r.include = strings.HasPrefix(text, "+ ")
	if hasSign(text) {
		text = text[2:]
	}
	if strings.HasPrefix(text, "./") { // to rsync, another that never matches
		text = text[1:]
	}
	if strings.Trim(text, "/") == "" || strings.Contains(text, "//") || strings.Contains(text, "\x00") {
		return r, false
	}
	text, r.dirsOnly = strings.CutSuffix(text, "/")
	r.withDir = strings.HasSuffix(text, "***")
	// Each pattern is made to start where the names do in Has: at a slash.
	switch {
	case strings.HasPrefix(text, "/"), strings.HasPrefix(text, "**"):
	case strings.Contains(text, "**"):
		text = "**/" + text
	default:
		text = "/" + text
		r.parts = strings.Count(text, "/")
	}
	r.pattern, ok = wildcard.Literal([]byte(text)), true
	if strings.ContainsAny(text, "*?[") { // only then is a backslash an escape
		r.pattern, ok = wildcard.Compile([]byte(text))
	}
	return r, ok
}

func hasSign(rule string) bool { return strings.HasPrefix(rule, "+ ") || strings.HasPrefix(rule, "- ") }

// Has reports whether a name, with slashes between its parts, is excluded. It does not look at the
// directories above: a walk never enters one that is.
func (l List) Has(name string, isDir bool) bool {
	if len(l.rules) == 0 || name == "." && l.top == "" {
		return false
	}
	slashed := []byte("/" + path.Join(l.top, name) + "/")
	for _, r := range l.rules {
		if r.matches(slashed, isDir) {
			return !r.include
		}
	}
	return false
}

// matches takes a name with a slash at each end.
func (r rule) matches(name []byte, isDir bool) bool {
	if !isDir || !r.withDir {
		name = name[:len(name)-1]
	}
	start := len(name)
	for range r.parts {
		start = bytes.LastIndexByte(name[:start], '/')
		if start < 0 {
			return false
		}
	}
	if r.parts > 0 {
		name = name[start:]
	}
	return (isDir || !r.dirsOnly) && r.pattern.Match(name)
}

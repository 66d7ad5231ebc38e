// Package exclude matches names against patterns in the common forms of rsync's --exclude.
package exclude

import (
	"fmt"
	"path"
	"regexp"
	"strings"

	"github.com/bmatcuk/doublestar/v4"
)

// A List is a set of patterns. The zero value excludes nothing.
type List []pattern

type pattern struct {
	glob     string
	baseOnly bool
	dirsOnly bool
}

// foreign finds what means something else to rsync. It is refused, or it would fail to spare what it is meant to.
var foreign = regexp.MustCompile(`[^/]\*\*|\*\*[^/]|\[:[a-z]+:\]|^[-+] `)

// Parse takes patterns with *, **, ? and [...]. One with no slash is for the last part of a name. A slash
// at its start ties it to the top, and one at its end limits it to directories.
func Parse(patterns []string) (List, error) {
	var list List
	for _, text := range patterns {
		glob := strings.TrimRight(withoutBraces(text), "/")
		p := pattern{dirsOnly: strings.HasSuffix(text, "/"), baseOnly: !strings.Contains(glob, "/")}
		p.glob = strings.TrimLeft(strings.TrimPrefix(glob, "./"), "/")
		if p.glob == "" || strings.Contains(glob, "\x00") || !doublestar.ValidatePattern(p.glob) {
			return nil, fmt.Errorf("%q is not a pattern, such as *.tmp, build/ or /logs/**/old", text)
		}
		if foreign.MatchString(glob) {
			return nil, fmt.Errorf("%q has a form that is not supported: ** must stand between slashes, as in a/**/*.o, and there is no [[:class:]], + or -", text)
		}
		if p.glob == glob && !p.baseOnly {
			p.glob = "**/" + glob
		}
		if strings.HasSuffix(p.glob, "/**") { // all that a directory holds, and not the directory
			p.glob += "/*"
		}
		list = append(list, p)
	}
	return list, nil
}

// withoutBraces makes them stand for themselves. As alternatives, a peer's could take for ever to match.
func withoutBraces(text string) string {
	return strings.NewReplacer(`\\`, `\\`, `\{`, `\{`, `\}`, `\}`, "{", `\{`, "}", `\}`).Replace(text)
}

// Has reports whether a name, with slashes between its parts, is excluded. It does not look at the
// directories above: a walk never enters one that is.
func (l List) Has(name string, isDir bool) bool {
	for _, p := range l {
		subject := name
		if p.baseOnly {
			subject = path.Base(name)
		}
		if name != "." && (isDir || !p.dirsOnly) && doublestar.MatchUnvalidated(p.glob, subject) {
			return true
		}
	}
	return false
}

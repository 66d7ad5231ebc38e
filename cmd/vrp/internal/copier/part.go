package copier

import (
	"strings"
	"unicode/utf8"

	"github.com/vrp/vrp/internal/files/wildcard"
)

// A part is what a shell pattern has between two slashes.
type part wildcard.Pattern[rune]

func compilePart(text string) part {
	pattern, _ := wildcard.Compile(characters(text)) // to a shell, a stray bracket is just that
	return part(pattern)
}

// name returns the one name that a part without wildcards stands for.
func (p part) name() (name string, ok bool) {
	prefix, ok := wildcard.Pattern[rune](p).Prefix()
	var bytes []byte
	for _, r := range prefix {
		if r < 0 {
			bytes = append(bytes, byte(-r))
		} else {
			bytes = utf8.AppendRune(bytes, r)
		}
	}
	return string(bytes), ok
}

// matches lets no wildcard stand for the dot of a hidden name.
func (p part) matches(name string) bool {
	prefix, _ := p.name()
	return (name[0] != '.' || prefix != "") && wildcard.Pattern[rune](p).Match(characters(name))
}

// characters keeps the bytes that are not UTF-8 apart, as negative numbers.
func characters(text string) (all []rune) {
	for i, r := range text {
		if r == utf8.RuneError && !strings.HasPrefix(text[i:], string(r)) {
			r = -rune(text[i])
		}
		all = append(all, r)
	}
	return all
}

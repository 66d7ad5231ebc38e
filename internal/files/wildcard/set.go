package wildcard

import (
	"slices"
	"strings"
	"unicode"
)

// A set is what stands between brackets.
type set[U Unit] struct {
	negated bool
	ranges  [][2]U
	classes []func(rune) bool
}

// classes are those of POSIX, as in [[:digit:]].
var classes = map[string]func(rune) bool{
	"alnum":  func(r rune) bool { return unicode.IsLetter(r) || unicode.IsDigit(r) },
	"alpha":  unicode.IsLetter,
	"blank":  func(r rune) bool { return r == ' ' || r == '\t' },
	"cntrl":  unicode.IsControl,
	"digit":  func(r rune) bool { return '0' <= r && r <= '9' },
	"graph":  func(r rune) bool { return r != ' ' && unicode.IsPrint(r) },
	"lower":  unicode.IsLower,
	"print":  unicode.IsPrint,
	"punct":  func(r rune) bool { return unicode.IsPunct(r) || unicode.IsSymbol(r) },
	"space":  unicode.IsSpace,
	"upper":  unicode.IsUpper,
	"xdigit": func(r rune) bool { return unicode.Is(unicode.ASCII_Hex_Digit, r) },
}

// parseSet starts after the opening bracket. It returns nil if the set never ends, or names an unknown class.
func parseSet[U Unit](text []U) (s *set[U], rest []U) {
	s = &set[U]{negated: len(text) > 0 && (text[0] == '!' || text[0] == '^')}
	if s.negated {
		text = text[1:]
	}
	for first := true; len(text) > 0; first = false {
		if text[0] == ']' && !first {
			return s, text[1:]
		}
		if name, after, found := cutClass(text); found {
			if classes[name] == nil {
				break
			}
			s.classes, text = append(s.classes, classes[name]), after
			continue
		}
		low, after := unescape(text)
		high := low
		if len(after) > 1 && after[0] == '-' && after[1] != ']' {
			high, after = unescape(after[1:])
		}
		s.ranges, text = append(s.ranges, [2]U{low, max(low, high)}), after
	}
	return nil, nil
}

// cutClass takes [:name:] from the start of text.
func cutClass[U Unit](text []U) (name string, rest []U, found bool) {
	if len(text) < 2 || text[0] != '[' || text[1] != ':' {
		return "", nil, false
	}
	end := slices.Index(text, ']')
	if end < 3 || text[end-1] != ':' {
		return "", nil, false
	}
	var letters strings.Builder
	for _, u := range text[2 : end-1] {
		letters.WriteRune(rune(u))
	}
	return letters.String(), text[end+1:], true
}

func (s *set[U]) has(u U) bool {
	_, isByte := any(u).(byte)
	isCharacter := !isByte || u <= unicode.MaxASCII
	inRange := slices.ContainsFunc(s.ranges, func(r [2]U) bool { return r[0] <= u && u <= r[1] })
	inClass := isCharacter && slices.ContainsFunc(s.classes, func(is func(rune) bool) bool { return is(rune(u)) })
	return s.negated != (inRange || inClass)
}

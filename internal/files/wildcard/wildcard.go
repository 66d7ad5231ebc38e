// Package wildcard matches names against patterns with *, **, ? and [...], as rsync and shells write them.
package wildcard

// A Unit is what ? stands for: a byte to rsync, and a character to a shell.
type Unit interface{ byte | rune }

// A Pattern matches whole names. Of its wildcards, only ** matches a slash.
type Pattern[U Unit] []element[U]

type element[U Unit] struct {
	kind    kind
	literal U
	set     *set[U]
}

type kind uint8

const (
	literal kind = iota
	oneOfSet
	star
	doubleStar
)

// Compile reports whether the pattern is well formed. If not, a stray bracket or backslash stands for itself.
func Compile[U Unit](text []U) (p Pattern[U], wellFormed bool) {
	wellFormed = true
	for len(text) > 0 {
		e, rest := element[U]{literal: text[0]}, text[1:]
		switch text[0] {
		case '*':
			for e.kind = star; len(rest) > 0 && rest[0] == '*'; rest = rest[1:] {
				e.kind = doubleStar
			}
		case '?':
			e.kind, e.set = oneOfSet, &set[U]{negated: true}
		case '[':
			if s, after := parseSet(rest); s != nil {
				e.kind, e.set, rest = oneOfSet, s, after
			} else {
				wellFormed = false
			}
		case '\\':
			wellFormed = wellFormed && len(rest) > 0
			e.literal, rest = unescape(text)
		}
		p, text = append(p, e), rest
	}
	return p, wellFormed
}

// unescape takes the first unit, or the one after it if that is a backslash.
func unescape[U Unit](text []U) (u U, rest []U) {
	if text[0] == '\\' && len(text) > 1 {
		text = text[1:]
	}
	return text[0], text[1:]
}

// Literal returns the pattern that matches only name.
func Literal[U Unit](name []U) (p Pattern[U]) {
	for _, u := range name {
		p = append(p, element[U]{literal: u})
	}
	return p
}

// Prefix returns what comes before the first wildcard, and reports whether there is none.
func (p Pattern[U]) Prefix() (prefix []U, complete bool) {
	for _, e := range p {
		if e.kind != literal {
			return prefix, false
		}
		prefix = append(prefix, e.literal)
	}
	return prefix, true
}

// A retry is where to go on if a star is to take one more unit. The zero value is none.
type retry struct{ element, unit int }

// Match never takes exponential time, whatever pattern a peer sends: only the last * and the last ** are
// tried again, since a later star can take up whatever an earlier one of its kind could.
func (p Pattern[U]) Match(name []U) bool {
	var lastStar, lastDouble retry
	for e, u := 0, 0; e < len(p) || u < len(name); {
		switch more := e < len(p); {
		case more && p[e].kind == star:
			e++
			lastStar = retry{e, u}
		case more && p[e].kind == doubleStar:
			e++
			lastStar, lastDouble = retry{}, retry{e, u}
		case more && u < len(name) && p[e].takes(name[u]):
			e, u = e+1, u+1
		case lastStar.element > 0 && lastStar.unit < len(name) && name[lastStar.unit] != '/':
			lastStar.unit++
			e, u = lastStar.element, lastStar.unit
		case lastDouble.element > 0 && lastDouble.unit < len(name):
			lastDouble.unit++
			e, u, lastStar = lastDouble.element, lastDouble.unit, retry{}
		default:
			return false
		}
	}
	return true
}

func (e element[U]) takes(u U) bool {
	if e.kind == literal {
		return u == e.literal
	}
	return u != '/' && e.set.has(u)
}

package gateway

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/cmd/vrp/internal/roster"
)

var nameForm = regexp.MustCompile(`^[A-Za-z0-9._/-]{0,100}$`)

// CheckName fails for what cannot name a stream.
func CheckName(name string) error {
	if !nameForm.MatchString(name) {
		return fmt.Errorf("%q cannot name a stream; use up to 100 letters, digits and . _ - /", name)
	}
	return nil
}

// A Rule lets some identities use some streams. Each part is a name, or the start of one followed by *.
type Rule struct {
	// Who is a name in the trust file, or a public key.
	Who, Stream string
}

// ParseRule reads WHO=NAME.
func ParseRule(text string) (Rule, error) {
	at := strings.LastIndex(text, "=")
	if at <= 0 || at == len(text)-1 {
		return Rule{}, errors.New("want WHO=NAME, such as alice=news or '*=studio/*'")
	}
	rule := Rule{text[:at], text[at+1:]}
	var id vrp.Identity
	if id.UnmarshalText([]byte(rule.Who)) == nil {
		rule.Who = id.String()
	}
	return rule, CheckName(strings.TrimSuffix(rule.Stream, "*"))
}

func matches(pattern, name string) bool {
	start, open := strings.CutSuffix(pattern, "*")
	return pattern == name || open && strings.HasPrefix(name, start)
}

// Covers reports whether the rule is about an identity.
func (r Rule) Covers(who roster.Label) bool {
	return matches(r.Who, who.Name) || r.Who == who.Identity.String()
}

// Rules allow what any of them does. If there are none, they allow everything.
type Rules []Rule

func (rules Rules) allow(who roster.Label, stream string) bool {
	return len(rules) == 0 || slices.ContainsFunc(rules, func(r Rule) bool { return r.Covers(who) && matches(r.Stream, stream) })
}

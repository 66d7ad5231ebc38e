package exclude

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	encoding "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

var errNotText = errors.New("it is not text in UTF-8, or in UTF-16 with a byte-order mark; save it as UTF-8")

// tidier also drops the byte-order marks that joined files have in other places than the start.
var tidier = strings.NewReplacer("\r\n", "\n", "\r", "\n", "\ufeff", "")

var trailingComment = regexp.MustCompile(`\s#(\s|$)`)

// Lines returns the rules in a file. It has one a line, apart from blank lines and those that start with # or ;.
func Lines(content []byte) (rules []string, err error) {
	text, _, err := transform.String(encoding.BOMOverride(transform.Nop), string(content))
	if err != nil || strings.Contains(text, "\x00") {
		return nil, errNotText
	}
	for i, line := range strings.Split(tidier.Replace(text), "\n") {
		if bare := strings.TrimSpace(line); bare == "" || bare[0] == '#' || bare[0] == ';' {
			continue
		}
		if err := checkLine(line); err != nil {
			return nil, fmt.Errorf("line %d: %w", i+1, err)
		}
		rules = append(rules, line)
	}
	return rules, nil
}

// checkLine refuses what would be read as part of a name, though it is hardly meant to be.
func checkLine(line string) error {
	pattern := line
	if hasSign(line) {
		pattern = line[2:]
	}
	switch {
	case strings.ContainsFunc(line, func(r rune) bool { return r == utf8.RuneError || unicode.IsControl(r) && r != '\t' }):
		return fmt.Errorf("%w, and write ? for any other byte of a name", errNotText)
	case pattern != strings.TrimSpace(pattern):
		return fmt.Errorf("%q has a space before or after its pattern; remove it, or write [ ] if the name has it", line)
	case trailingComment.MatchString(line):
		return fmt.Errorf("%q seems to end with a comment; give that its own line, or write [#] if the name has it", line)
	}
	_, err := Parse([]string{line})
	return err
}

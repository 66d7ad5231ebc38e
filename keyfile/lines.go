package keyfile

import (
	"errors"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"
)

// quotes include those that word processors put in.
const quotes = `"'“”‘’`

var (
	lineEnd         = regexp.MustCompile(`\r\n|\r|\n`)
	trailingComment = regexp.MustCompile(`(?m)[ \t]+#.*$`)
	// assignment is how sh, cmd, PowerShell and .env files set a variable.
	assignment = regexp.MustCompile(`(?s)^(?:(?i:export|set)[ \t]+|(?i:\$env:))?([A-Za-z_]\w*)[ \t]*=[ \t]*(.*)$`)
	// literal is a value that all of them take as it is written.
	literal = regexp.MustCompile(`^(?:'([^']*)'|"([^"$\\\x60]*)"|([^\s"'$\\\x60;&|<>()~]*));?(?:[ \t]+#.*)?$`)
)

func isComment(line string) bool { return strings.HasPrefix(line, "#") }

func trimmedLines(text string) []string {
	lines := lineEnd.Split(text, -1)
	for i, line := range lines {
		lines[i] = strings.TrimSpace(line)
	}
	return lines
}

// secretOf returns the key or passphrase in content, without what surrounds it.
func secretOf(content []byte) (string, error) {
	text, err := decode(content)
	if err != nil || !isText(text) || lostZeros(string(content)) {
		return "", errNotText
	}
	// Keyboards and systems compose the same letter in different ways.
	lines := trimmedLines(norm.NFKC.String(text))
	lines = slices.DeleteFunc(lines, func(line string) bool { return line == "" })
	if len(lines) > 1 { // a line by itself is a passphrase, whatever it starts with
		lines = slices.DeleteFunc(lines, isComment)
		if len(lines) == 0 {
			return "", errors.New("it has only comments")
		}
	}
	text, err = unwrap(strings.Join(lines, "\n"))
	if err == nil && text == "" {
		err = errors.New("it is empty")
	}
	return text, err
}

// unwrap takes more from around a key than from around a passphrase, in which = and # are ordinary.
func unwrap(text string) (string, error) {
	if bare := trailingComment.ReplaceAllString(text, ""); kindOf(bare) != otherText && len(bare) > len(mark) {
		return assignedValue(bare), nil
	}
	match := assignment.FindStringSubmatch(text)
	if match == nil || match[1] != "VRP_KEY" || strings.Contains(text, "\n") {
		return text, nil
	}
	value := literal.FindStringSubmatch(match[2])
	if value == nil {
		return "", errors.New("it sets VRP_KEY to something that a shell would expand or split; put the key or passphrase itself in single quotes")
	}
	return strings.TrimSpace(value[1] + value[2] + value[3]), nil
}

// assignedValue returns text itself if that sets no variable.
func assignedValue(text string) string {
	if match := assignment.FindStringSubmatch(text); match != nil && kindOf(match[2]) != otherText {
		return strings.TrimSuffix(match[2], ";")
	}
	return text
}

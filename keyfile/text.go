package keyfile

import (
	"errors"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	encoding "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

const byteOrderMark = "\ufeff"

var errNotText = errors.New("it is not text in UTF-8, or in UTF-16 with a byte-order mark; save it as UTF-8")

// asciiRun is too long to occur in UTF-16 by chance. It leaves out 0, which is half of each kana.
var asciiRun = regexp.MustCompile(`(?i)vrpkey|[ -/1-~]{16}`)

// decode leaves what it cannot read in a form that isText refuses.
func decode(content []byte) (string, error) {
	text, _, err := transform.String(encoding.BOMOverride(transform.Nop), string(content))
	// Joined or twice converted files have marks in other places than the start.
	return strings.ReplaceAll(text, byteOrderMark, ""), err
}

func isText(text string) bool {
	return !strings.ContainsFunc(text, func(r rune) bool {
		return r == utf8.RuneError || unicode.IsControl(r) && !strings.ContainsRune("\t\r\n", r)
	})
}

// lostZeros reports whether a UTF-16 mark is followed by plain ASCII, as $(cat FILE) leaves it.
// That decodes without a fault, to Chinese characters that would pass for a passphrase.
func lostZeros(content string) bool {
	marked := strings.HasPrefix(content, "\xff\xfe") || strings.HasPrefix(content, "\xfe\xff")
	return marked && isText(content[2:]) && asciiRun.MatchString(content)
}

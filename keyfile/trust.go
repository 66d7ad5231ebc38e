package keyfile

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/vrp/vrp/frame"
)

// maxTrustSize holds more than an endpoint's default of 65,536 peers, with names and in UTF-16.
const maxTrustSize = 32 << 20

// ReadTrust returns the public keys in the file at path, which may be a pipe, each with its name or "".
//
// A line has a key and then, optionally, a name. A # at the start of a line or after a space starts a
// comment. A key that is listed twice keeps its first name. A file with no keys is no error, and trusts nobody.
func ReadTrust(path string) (map[frame.Identity]string, error) {
	content, err := readFile(path, maxTrustSize, "a trust file")
	if err != nil {
		return nil, err
	}
	text, err := decodeText(content)
	if err != nil {
		// Most often a name in a code page.
		line := slices.IndexFunc(trimmedLines(string(content)), func(line string) bool { return !isText(line) })
		return nil, fmt.Errorf("line %d: it is not text in UTF-8 or UTF-16; save the file as UTF-8", max(line, 0)+1)
	}
	names := map[frame.Identity]string{}
	for i, line := range trimmedLines(text) {
		if line == "" || isComment(line) {
			continue
		}
		id, name, err := parseTrustLine(line)
		if err != nil {
			return nil, fmt.Errorf("line %d: %w", i+1, err)
		}
		names[id] = cmp.Or(names[id], name)
	}
	return names, nil
}

func parseTrustLine(line string) (id frame.Identity, name string, err error) {
	line = trailingComment.ReplaceAllString(strings.Join(strings.Fields(line), " "), "")
	key, name, _ := strings.Cut(strings.Trim(assignedValue(line), quotes), " ")
	name = strings.Trim(name, quotes)
	// Each word by itself, since a name such as "vrp key" is no secret.
	for i, word := range strings.Fields(key + " " + name) {
		switch found := kindOf(word); {
		case i > 0 && len(word) <= len(privateForm.head()):
		case found == privateKey:
			return id, "", errors.New("it is a private key, which must stay secret; list the public key, from the .pub file")
		case found == sharedKey:
			return id, "", errors.New("it is a shared key, which must stay secret, not a public key")
		case found == publicKey && i > 0:
			return id, "", errors.New("a line has one public key, and any name comes after it")
		}
	}
	err = id.UnmarshalText([]byte(strings.Trim(key, quotes)))
	if err == nil && id.IsZero() {
		err = errors.New("it has no public key")
	}
	return id, name, err
}

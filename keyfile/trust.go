package keyfile

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"github.com/vrp/vrp/frame"
)

const (
	// maxTrustSize holds more than an endpoint's default of 65,536 peers, with names and in UTF-16.
	maxTrustSize = 32 << 20
	// maxFaults keeps a wrong file, such as a picture, from flooding a log.
	maxFaults = 100
)

// ReadTrust returns the public keys in the file at path, which may be a pipe, each with its name or "".
//
// The keys are whom to trust even if there is an error: an earlier list may hold keys that have since been
// removed. A bad line is left out, and the error joins one for each, as [errors.Join] does.
// The map is nil only if the file cannot be read.
//
// A line has a key and then, optionally, a name. A # at the start of a line or after a space starts a
// comment. A key that is listed twice keeps its first name. A file with no keys is no error, and trusts nobody.
func ReadTrust(path string) (map[frame.Identity]string, error) {
	content, err := readFile(path, maxTrustSize, "a trust file")
	if err != nil {
		return nil, err
	}
	text, err := decode(content)
	if err != nil {
		return nil, err
	}
	names := map[frame.Identity]string{}
	var faults []error
	bad := 0
	for i, line := range trimmedLines(text) {
		if isText(line) && (line == "" || isComment(line)) {
			continue
		}
		id, name, err := parseTrustLine(line)
		if err == nil {
			names[id] = cmp.Or(names[id], name)
			continue
		}
		bad++
		if bad <= maxFaults {
			faults = append(faults, fmt.Errorf("line %d: %w", i+1, err))
		}
	}
	if bad > maxFaults {
		faults = append(faults, fmt.Errorf("%d bad lines in all", bad))
	}
	return names, errors.Join(faults...)
}

func parseTrustLine(line string) (id frame.Identity, name string, err error) {
	if !isText(line) {
		return id, "", errNotText
	}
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

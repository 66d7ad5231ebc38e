package keyfile

import (
	"bytes"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

const (
	mark      = "vrpkey"
	version   = "1"
	checkSize = 4
)

// A form is how one kind of secret is written: its name and version, hexadecimal digits that hold the
// key and the start of a SHA-256, and a tail. The mark stands at both ends so that it outlives a cut or
// a slip at either.
type form struct {
	what, name, tail string
	// domain is hashed before the key, so that the digits alone tell the kinds apart.
	domain string
	advice string
}

var (
	sharedForm = form{
		what: "key", name: mark, tail: "_" + mark,
		advice: `copy it again, or choose a passphrase that does not resemble "` + mark + `"`,
	}
	privateForm = form{what: "private key", name: mark + "_private", tail: "_private_" + mark, domain: "private", advice: "copy it again"}
)

var versionNumber = regexp.MustCompile(`^([0-9]{1,3})_`)

// Generate returns the text of a new random key.
func Generate() string { return sharedForm.format(randomKey()) }

func randomKey() []byte {
	key := make([]byte, keySize)
	_, _ = rand.Read(key) // it never fails
	return key
}

func (f form) head() string { return f.name + version + "_" }

func (f form) format(key []byte) string {
	return f.head() + hex.EncodeToString(slices.Concat(key, f.checksum(key))) + f.tail
}

func (f form) checksum(key []byte) []byte {
	sum := sha256.Sum256(append([]byte(f.domain), key...))
	return sum[:checkSize]
}

// compact undoes what mail and shells do to a key: wrapping, quoting and changing case.
func compact(text string) string {
	return strings.ToLower(strings.Trim(strings.Join(strings.Fields(text), ""), quotes))
}

func (f form) parse(text string) ([]byte, error) {
	text = compact(text)
	rest, hasName := strings.CutPrefix(text, f.name)
	if match := versionNumber.FindStringSubmatch(rest); hasName && match != nil && match[1] != version {
		return nil, fmt.Errorf("the %s is damaged or needs a newer vrp: it is of version %s, and this one reads version %s", f.what, match[1], version)
	}
	digits, hasHead := strings.CutPrefix(text, f.head())
	digits, hasTail := strings.CutSuffix(digits, f.tail)
	if size := len(f.head()) + 2*(keySize+checkSize) + len(f.tail); !hasHead || !hasTail || len(text) != size {
		return nil, fmt.Errorf("the %s is damaged: a %[1]s has %d characters and reads %s...%s, and this has %d; %s",
			f.what, size, f.head(), f.tail, len([]rune(text)), f.advice)
	}
	key, ok := f.parseDigits(digits)
	if !ok {
		return nil, errors.New("the " + f.what + " is damaged: its checksum does not match; copy it again")
	}
	return key, nil
}

func (f form) parseDigits(digits string) (key []byte, ok bool) {
	raw, err := hex.DecodeString(digits)
	if err != nil || len(raw) != keySize+checkSize {
		return nil, false
	}
	return raw[:keySize], bytes.Equal(raw[keySize:], f.checksum(raw[:keySize]))
}

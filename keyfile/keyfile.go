// Package keyfile turns what a person keeps in a file or a variable, a key or a passphrase, into
// the bytes of vrp.Config.Key. No error quotes the secret.
package keyfile

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"golang.org/x/crypto/argon2"
	"golang.org/x/text/unicode/norm"
)

const (
	keySize = 32
	// maxFileSize stops a wrong path, such as a video or a device, from being read whole.
	maxFileSize = 16 << 10
)

// The second recommended option of RFC 9106, section 4. Both ends must reach the same key without
// talking, so the salt is a constant. Changing any of these changes every passphrase's key.
const (
	argonPasses = 3
	argonKiB    = 64 << 10
	argonLanes  = 4
	argonSalt   = "vrp passphrase 1"
)

// Parse returns the key that content spells out or, if it is a passphrase, stretches to.
func Parse(content []byte) ([]byte, error) {
	text, err := decodeText(content)
	if err != nil {
		return nil, err
	}
	// Keyboards and systems compose the same letter in different ways.
	text = strings.TrimSpace(norm.NFKC.String(text))
	switch {
	case text == "":
		return nil, errors.New("it is empty")
	case resemblesKey(text):
		return parseKey(text)
	case strings.ContainsAny(text, "\r\n"):
		return nil, errors.New("it has several lines, and a passphrase is one line")
	}
	return argon2.IDKey([]byte(text), []byte(argonSalt), argonPasses, argonKiB, argonLanes, keySize), nil
}

// Read parses the file at path, which may be a pipe.
func Read(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	content, err := io.ReadAll(io.LimitReader(file, maxFileSize+1))
	if err != nil {
		return nil, err
	}
	if len(content) > maxFileSize {
		return nil, fmt.Errorf("it is over %d KiB, too long for a key or a passphrase", maxFileSize>>10)
	}
	return Parse(content)
}

// Create writes a new key to a file that only its owner can read. It fails if path exists.
func Create(path string) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	_, err = fmt.Fprintln(file, Generate())
	err = errors.Join(err, file.Sync(), file.Close())
	if err != nil {
		_ = os.Remove(path) // half a key would only be in the way of the next try
	}
	return err
}

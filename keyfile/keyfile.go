// Package keyfile reads and writes the key files of the vrp command: a shared key or a passphrase for
// vrp.Config.Key, a private key for Config.PrivateKey, and a list of public keys for Config.Trust.
//
// A file may be UTF-8, or UTF-16 with a byte-order mark. It may have comment lines or be written as
// export VRP_KEY="...". One kind of key is never taken for another, and no error quotes a secret.
package keyfile

import (
	"errors"
	"strings"

	"golang.org/x/crypto/argon2"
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

// Parse returns the shared key that content spells out or, if it is a passphrase, stretches to.
func Parse(content []byte) ([]byte, error) {
	text, err := secretOf(content)
	if err != nil {
		return nil, err
	}
	switch kindOf(text) {
	case sharedKey:
		return sharedForm.parse(text)
	case privateKey:
		return nil, errors.New("it is the private key of an identity, not a shared key or a passphrase")
	case publicKey:
		return nil, errors.New("it is a public key, which belongs in a trust file, not a shared key or a passphrase")
	}
	if strings.Contains(text, "\n") {
		return nil, errors.New("it has several lines, and a passphrase is one line")
	}
	return argon2.IDKey([]byte(text), []byte(argonSalt), argonPasses, argonKiB, argonLanes, keySize), nil
}

// Read parses the file at path, which may be a pipe.
func Read(path string) ([]byte, error) {
	content, err := readFile(path, maxFileSize, "a key or a passphrase")
	if err != nil {
		return nil, err
	}
	return Parse(content)
}

// Create writes a new shared key to a file that only its owner can read. It fails if path exists.
func Create(path string) error { return createFile(path, Generate(), 0o600) }

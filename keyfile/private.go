package keyfile

import (
	"crypto/ecdh"
	"errors"
	"fmt"
	"os"

	"github.com/vrp/vrp/frame"
)

// CreatePrivate writes a new private key to a file that only its owner can read, and its public key, one
// line, to path + ".pub". If either file exists it fails, and leaves nothing behind.
func CreatePrivate(path string) (frame.Identity, error) {
	key, err := ecdh.X25519().NewPrivateKey(randomKey())
	if err != nil {
		return frame.Identity{}, err
	}
	if err := createFile(path, privateForm.format(key.Bytes()), 0o600); err != nil {
		return frame.Identity{}, err
	}
	id := frame.IdentityOf(key.PublicKey())
	if err := createFile(path+".pub", id.String(), 0o644); err != nil {
		_ = os.Remove(path)
		return frame.Identity{}, err
	}
	return id, nil
}

// ReadPrivate returns the private key in the file at path, which may be a pipe.
func ReadPrivate(path string) (*ecdh.PrivateKey, error) {
	content, err := readFile(path, maxFileSize, "a private key")
	if err != nil {
		return nil, err
	}
	text, err := secretOf(content)
	if err != nil {
		return nil, err
	}
	switch kindOf(text) {
	case sharedKey:
		return nil, errors.New("it is a shared key, not a private key; make one with 'vrp keygen --identity FILE'")
	case publicKey:
		return nil, errors.New("it is a public key, not a private key; that is in the file without .pub")
	case otherText:
		return nil, fmt.Errorf("it is a passphrase or other text, not a private key, which starts with %s; make one with 'vrp keygen --identity FILE'", privateForm.head())
	}
	raw, err := privateForm.parse(text)
	if err != nil {
		return nil, err
	}
	return ecdh.X25519().NewPrivateKey(raw)
}

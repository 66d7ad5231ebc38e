package frame

import (
	"crypto/ecdh"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"strings"
	"unique"
)

const (
	identityPrefix = "vrpid1_"
	keySize        = 32
	checksumSize   = 4
)

// An Identity is an endpoint's public key. It is small and comparable, so it suits a map's key.
// The zero value is no identity.
type Identity struct {
	key unique.Handle[[keySize]byte]
}

// IdentityOf returns the identity of an X25519 key. For nil or any other kind it returns the zero value.
func IdentityOf(key *ecdh.PublicKey) Identity {
	if key == nil || key.Curve() != ecdh.X25519() {
		return Identity{}
	}
	return Identity{unique.Make([keySize]byte(key.Bytes()))}
}

// IsZero reports whether id is no identity.
func (id Identity) IsZero() bool { return id == Identity{} }

// String returns "vrpid1_" and the key with a checksum, in hexadecimal. It is empty for the zero value.
func (id Identity) String() string {
	if id.IsZero() {
		return ""
	}
	key := id.key.Value()
	sum := sha256.Sum256(key[:])
	return identityPrefix + hex.EncodeToString(append(key[:], sum[:checksumSize]...))
}

// MarshalText returns what String does.
func (id Identity) MarshalText() ([]byte, error) { return []byte(id.String()), nil }

// UnmarshalText reads what String returns, in either case, and with the space or byte-order mark that a file puts around it.
// No error quotes the text, which may be a secret that was given by mistake.
func (id *Identity) UnmarshalText(text []byte) error {
	if len(text) == 0 {
		*id = Identity{}
		return nil
	}
	lower := strings.ToLower(strings.TrimSpace(strings.TrimPrefix(string(text), "\ufeff")))
	digits, ok := strings.CutPrefix(lower, identityPrefix)
	if !ok {
		return fmt.Errorf("it is not a public key, which starts with %s", identityPrefix)
	}
	raw, err := hex.DecodeString(digits)
	if err != nil || len(raw) != keySize+checksumSize {
		return fmt.Errorf("the public key is damaged: %s must be followed by %d hexadecimal digits", identityPrefix, 2*(keySize+checksumSize))
	}
	parsed := Identity{unique.Make([keySize]byte(raw))}
	if parsed.String() != lower {
		return errors.New("the public key is damaged: its checksum does not match")
	}
	*id = parsed
	return nil
}

// MarshalBinary returns the key's 32 bytes, or none for the zero value.
func (id Identity) MarshalBinary() ([]byte, error) {
	if id.IsZero() {
		return nil, nil
	}
	key := id.key.Value()
	return key[:], nil
}

// UnmarshalBinary reads what MarshalBinary returns.
func (id *Identity) UnmarshalBinary(key []byte) error {
	switch len(key) {
	case 0:
		*id = Identity{}
	case keySize:
		*id = Identity{unique.Make([keySize]byte(key))}
	default:
		return fmt.Errorf("a public key has %d bytes, and this has %d", keySize, len(key))
	}
	return nil
}

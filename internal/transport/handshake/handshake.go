// Package handshake opens a session. Every kind of security has the same exchange, which is
// Noise_IXpsk0_25519_ChaChaPoly_SHA256 (https://noiseprotocol.org/noise.html):
//
//	Hello    -> psk, e, s
//	Welcome  <- e, ee, se, s, es
//
// The pre-shared key is zeros where there is no shared key, and the static key is a throwaway where there is no
// identity. The ephemeral keys keep past traffic secret even if the others are later stolen. The initiator has
// proved nothing until its first Data packet, and no frame travels before that.
package handshake

import (
	"crypto/ecdh"
	"fmt"
	"io"
	"time"

	"github.com/flynn/noise"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/internal/transport/seal"
	"github.com/vrp/vrp/wire"
)

// KeySize is the size of a shared key.
const KeySize = 32

// ForgeryGrace is how long a packet that anyone on the path could have forged, damaged or replayed is held in
// doubt, to give the real one time to come.
const ForgeryGrace = time.Second

// A Config is what an endpoint brings to its handshakes. The public vrp.Config documents the first fields.
type Config struct {
	Key        []byte
	PrivateKey *ecdh.PrivateKey
	Trust      func(frame.Identity) bool
	Plaintext  bool
	KeyLog     func(line string)
	// Cipher is the one that this side prefers, unless it is Plaintext.
	Cipher wire.Cipher
	// Entropy gives the keys that are made. It must not fail.
	Entropy io.Reader

	throwaway *ecdh.PrivateKey
}

// Security returns what peers must have too.
func (c *Config) Security() wire.Security {
	switch {
	case c.PrivateKey != nil:
		return wire.SecurityIdentity
	case c.Key != nil:
		return wire.SecurityKey
	case c.Plaintext:
		return wire.SecurityPlaintext
	}
	return wire.SecurityAnonymous
}

// TagSize returns what sealing adds to a packet, which is the same in all of an endpoint's sessions.
func (c *Config) TagSize() int { return seal.TagSize(c.cipherWith(wire.CipherAES)) }

// cipherWith returns the cipher for a peer that prefers theirs. Nothing that a peer says can turn encryption off.
func (c *Config) cipherWith(theirs wire.Cipher) wire.Cipher {
	switch {
	case c.Plaintext:
		return wire.CipherNone
	case c.Cipher == wire.CipherAES && theirs == wire.CipherAES:
		return wire.CipherAES
	}
	return wire.CipherChaCha
}

// Trusts reports whether to talk to the peer of a Hello or a Result.
func (c *Config) Trusts(id frame.Identity) bool { return c.PrivateKey == nil || c.Trust(id) }

func (c *Config) identityIn(state *noise.HandshakeState) frame.Identity {
	if c.PrivateKey == nil {
		return frame.Identity{}
	}
	key, _ := ecdh.X25519().NewPublicKey(state.PeerStatic()) // fails only for the wrong size
	return frame.IdentityOf(key)
}

// A Result is what a session gets from its handshake.
type Result struct {
	// Welcome is the one that was sent or received.
	Welcome  wire.Welcome
	RemoteID uint64
	// Identity is the peer's, or zero. An initiator's is only claimed, until it has used the keys.
	Identity frame.Identity

	localID       uint64
	send, receive seal.Secret
}

// Keys returns the keys of a session that goes ahead with r, and logs them if asked to.
func (c *Config) Keys(r *Result) *seal.Keys {
	if c.KeyLog != nil && !c.Plaintext {
		name := map[wire.Cipher]string{wire.CipherAES: "AES", wire.CipherChaCha: "CHACHA"}[r.Welcome.Cipher]
		c.KeyLog(fmt.Sprintf("VRP_%s_SECRET %016x %x\nVRP_%[1]s_SECRET %016[4]x %[5]x\n", name, r.RemoteID, r.send, r.localID, r.receive))
	}
	return seal.NewKeys(r.Welcome.Cipher, r.send, r.receive)
}

// attempts counts the copies of a Hello or a Welcome.
type attempts struct {
	sends  int
	sentAt time.Duration
}

func (a *attempts) onSent(now time.Duration) { a.sends, a.sentAt = a.sends+1, now }

// RoundTrip times an answer that has come now. Every copy is alike, so after a second one Karn's rule applies.
func (a *attempts) RoundTrip(now time.Duration) (_ time.Duration, ambiguous bool) {
	return now - a.sentAt, a.sends > 1
}

// Package seal encrypts a session. Its keys come from one of two handshakes of the Noise specification
// (https://noiseprotocol.org/noise.html), each with 25519_AESGCM_SHA256:
//
//	NNpsk0, with a shared key        IX, with a key pair on each side
//	-> psk, e                        -> e, s
//	<- e, ee                         <- e, ee, se, s, es
//
// The ephemeral keys keep past traffic secret even if the others are later stolen. In both, the initiator
// has proved nothing until its first sealed packet.
package seal

import (
	"crypto/ecdh"
	"errors"
	"io"
	"slices"

	"github.com/flynn/noise"
)

const (
	// KeySize is the size of a shared key, and of either half of a key pair.
	KeySize = 32
	// TagSize is what sealing adds to a packet.
	TagSize = 16
)

// A Secret is what one side brings to a handshake: a shared key, or else a key pair.
type Secret struct {
	Shared []byte
	Pair   *ecdh.PrivateKey
}

func (s Secret) begin(prologue []byte, random io.Reader, initiator bool) (*noise.HandshakeState, error) {
	config := noise.Config{
		CipherSuite: noise.NewCipherSuite(noise.DH25519, noise.CipherAESGCM, noise.HashSHA256),
		Prologue:    prologue, Random: random, Initiator: initiator,
	}
	if s.Pair == nil {
		config.Pattern, config.PresharedKey, config.PresharedKeyPlacement = noise.HandshakeNN, s.Shared, 0
	} else {
		config.Pattern, config.StaticKeypair = noise.HandshakeIX, noise.DHKey{Private: s.Pair.Bytes(), Public: s.Pair.PublicKey().Bytes()}
	}
	return noise.NewHandshakeState(config)
}

// peerKey returns the other side's public key, or nil if the pattern has none.
func peerKey(state *noise.HandshakeState) *ecdh.PublicKey {
	key, _ := ecdh.X25519().NewPublicKey(state.PeerStatic()) // fails only for the wrong size
	return key
}

// An Initiator is the side that starts a handshake.
type Initiator struct {
	secret          Secret
	header, payload []byte
	ephemeral       [KeySize]byte
	peer            *ecdh.PublicKey
	done            bool
}

// fixedRandom gives the same bytes each time it is made, so that a handshake can be replayed.
type fixedRandom [KeySize]byte

func (r *fixedRandom) Read(b []byte) (int, error) { return copy(b, r[:]), nil }

// Initiate returns the first packet: header, which the handshake authenticates, and a message that carries
// payload. With a key pair, the payload is not encrypted.
func Initiate(secret Secret, header, payload []byte, random io.Reader) (_ *Initiator, packet []byte, err error) {
	c := &Initiator{secret: secret, header: header, payload: payload}
	_, err = io.ReadFull(random, c.ephemeral[:])
	if err == nil {
		_, packet, err = c.begin()
	}
	return c, packet, err
}

func (c *Initiator) begin() (*noise.HandshakeState, []byte, error) {
	if c.done {
		return nil, nil, errors.New("the handshake is over")
	}
	random := fixedRandom(c.ephemeral)
	state, err := c.secret.begin(c.header, &random, true)
	if err != nil {
		return nil, nil, err
	}
	packet, _, _, err := state.WriteMessage(slices.Clone(c.header), c.payload)
	return state, packet, err
}

// Finish takes an answer. After one that is forged or unwanted it can be called again: each try starts
// from the beginning, since a Noise state is not to be used after a failure.
func (c *Initiator) Finish(message []byte) (_ *Keys, payload []byte, err error) {
	state, _, err := c.begin()
	if err != nil {
		return nil, nil, err
	}
	payload, send, receive, err := state.ReadMessage(nil, message)
	if err != nil {
		return nil, nil, err
	}
	c.peer = peerKey(state)
	return newKeys(send, receive), payload, nil
}

// Peer returns the public key of the last responder that Finish took, which has proved that it is its own.
func (c *Initiator) Peer() *ecdh.PublicKey { return c.peer }

// Close wipes the ephemeral key, once an answer has been accepted.
func (c *Initiator) Close() {
	clear(c.ephemeral[:])
	c.done = true
}

// A Responder is the side that answers a handshake.
type Responder struct {
	state *noise.HandshakeState
}

// Respond reads an initiator's message, and returns its payload. It does no public-key arithmetic,
// so a stranger costs little.
func Respond(secret Secret, header, message []byte, random io.Reader) (_ Responder, payload []byte, err error) {
	state, err := secret.begin(header, random, false)
	if err == nil {
		payload, _, _, err = state.ReadMessage(nil, message)
	}
	return Responder{state}, payload, err
}

// Peer returns the public key that the initiator claims. Only its owner can use the keys from Answer.
func (c Responder) Peer() *ecdh.PublicKey { return peerKey(c.state) }

// Answer appends the second message, which carries payload, to packet.
func (c Responder) Answer(packet, payload []byte) (*Keys, []byte, error) {
	packet, receive, send, err := c.state.WriteMessage(packet, payload)
	if err != nil {
		return nil, nil, err
	}
	return newKeys(send, receive), packet, nil
}

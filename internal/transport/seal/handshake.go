// Package seal encrypts a session. Its keys come from Noise_NNpsk0_25519_AESGCM_SHA256:
//
//	-> psk, e
//	<- e, ee
//
// Only a holder of the pre-shared key can make either message, and the ephemeral keys keep past
// traffic secret even if that key is later stolen. The pattern is that of the Noise specification,
// https://noiseprotocol.org/noise.html#pre-shared-symmetric-keys.
package seal

import (
	"io"

	"github.com/flynn/noise"
)

const (
	// KeySize is the size of the pre-shared key.
	KeySize = 32
	// TagSize is what sealing adds to a packet.
	TagSize = 16
)

func newHandshake(key, prologue []byte, random io.Reader, initiator bool) (*noise.HandshakeState, error) {
	return noise.NewHandshakeState(noise.Config{
		CipherSuite: noise.NewCipherSuite(noise.DH25519, noise.CipherAESGCM, noise.HashSHA256),
		Pattern:     noise.HandshakeNN, PresharedKey: key, PresharedKeyPlacement: 0,
		Prologue: prologue, Random: random, Initiator: initiator,
	})
}

// An Initiator is the side that starts a handshake.
type Initiator struct {
	key, header, payload []byte
	ephemeral            [32]byte
}

// fixedRandom gives the same bytes each time it is made, so that a handshake can be replayed.
type fixedRandom [32]byte

func (r *fixedRandom) Read(b []byte) (int, error) { return copy(b, r[:]), nil }

// Initiate returns the first packet: header, which the handshake authenticates, and a message that carries payload.
func Initiate(key, header, payload []byte, random io.Reader) (_ *Initiator, packet []byte, err error) {
	c := &Initiator{key: key, header: header, payload: payload}
	_, err = io.ReadFull(random, c.ephemeral[:])
	if err == nil {
		_, packet, err = c.begin()
	}
	return c, packet, err
}

func (c *Initiator) begin() (*noise.HandshakeState, []byte, error) {
	random := fixedRandom(c.ephemeral)
	state, err := newHandshake(c.key, c.header, &random, true)
	if err != nil {
		return nil, nil, err
	}
	packet, _, _, err := state.WriteMessage(append([]byte(nil), c.header...), c.payload)
	return state, packet, err
}

// Finish takes the answer. After a forged one it can be called again: each try starts from the
// beginning, since a Noise state is not to be used after a failure.
func (c *Initiator) Finish(message []byte) (_ *Keys, payload []byte, err error) {
	state, _, err := c.begin()
	if err != nil {
		return nil, nil, err
	}
	payload, send, receive, err := state.ReadMessage(nil, message)
	if err != nil {
		return nil, nil, err
	}
	clear(c.ephemeral[:])
	return newKeys(send, receive), payload, nil
}

// A Responder is the side that answers a handshake.
type Responder struct {
	state *noise.HandshakeState
}

// Respond checks an initiator's message, and returns its payload. It does no public-key arithmetic,
// so a stranger costs little.
func Respond(key, header, message []byte, random io.Reader) (_ Responder, payload []byte, err error) {
	state, err := newHandshake(key, header, random, false)
	if err == nil {
		payload, _, _, err = state.ReadMessage(nil, message)
	}
	return Responder{state}, payload, err
}

// Answer appends the second message, which carries payload, to packet.
func (c Responder) Answer(packet, payload []byte) (*Keys, []byte, error) {
	packet, receive, send, err := c.state.WriteMessage(packet, payload)
	if err != nil {
		return nil, nil, err
	}
	return newKeys(send, receive), packet, nil
}

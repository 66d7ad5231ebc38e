package handshake

import (
	"cmp"
	"crypto/ecdh"
	"io"

	"github.com/flynn/noise"

	"github.com/vrp/vrp/wire"
)

// begin starts one side's Noise state, for the Hello with this source. A nil ephemeral key is made when it is needed.
func (c *Config) begin(source uint64, initiator bool, ephemeral *ecdh.PrivateKey) *noise.HandshakeState {
	if c.PrivateKey == nil && c.throwaway == nil {
		c.throwaway = newKey(c.Entropy)
	}
	dh := &keyring{DHFunc: noise.DH25519, static: cmp.Or(c.PrivateKey, c.throwaway), ephemeral: ephemeral}
	psk := c.Key
	if psk == nil {
		psk = make([]byte, KeySize)
	}
	// The cookie is left out, so that setting it spoils no Welcome that is on its way.
	prologue := wire.Header{Type: wire.TypeHello, Source: source, Security: c.Security()}
	return must(noise.NewHandshakeState(noise.Config{
		CipherSuite: noise.NewCipherSuite(dh, noise.CipherChaChaPoly, noise.HashSHA256),
		Pattern:     noise.HandshakeIX, PresharedKey: psk, PresharedKeyPlacement: 0,
		Prologue: prologue.Append(nil), Random: c.Entropy, Initiator: initiator,
		StaticKeypair: noise.DHKey{Private: []byte(staticName), Public: dh.static.PublicKey().Bytes()},
	}))
}

func newKey(entropy io.Reader) *ecdh.PrivateKey {
	var secret [KeySize]byte
	must(io.ReadFull(entropy, secret[:]))
	return must(ecdh.X25519().NewPrivateKey(secret[:]))
}

// must is for what cannot fail: the keys were checked, and so was the source of entropy.
func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

const staticName, ephemeralName = "s", "e"

// A keyring is X25519 for package noise, which is given the names of private keys in place of their bytes.
// From bytes, each exchange would work the public key out again, and so take twice as long.
type keyring struct {
	noise.DHFunc
	static, ephemeral *ecdh.PrivateKey
}

func (k *keyring) GenerateKeypair(entropy io.Reader) (noise.DHKey, error) {
	if k.ephemeral == nil {
		k.ephemeral = newKey(entropy)
	}
	return noise.DHKey{Private: []byte(ephemeralName), Public: k.ephemeral.PublicKey().Bytes()}, nil
}

func (k *keyring) DH(name, public []byte) ([]byte, error) {
	peer, err := ecdh.X25519().NewPublicKey(public)
	if err != nil {
		return nil, err
	}
	if string(name) == staticName {
		return k.static.ECDH(peer)
	}
	return k.ephemeral.ECDH(peer)
}

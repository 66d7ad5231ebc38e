package handshake

import (
	"crypto/ecdh"
	"crypto/hkdf"
	"crypto/sha256"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"golang.org/x/crypto/chacha20poly1305"

	"github.com/vrp/vrp/internal/transport/seal"
	"github.com/vrp/vrp/wire"
)

// transcript is the SymmetricState of the Noise specification, section 5.2, with no Noise library.
type transcript struct {
	ck, h, k []byte
	n        byte
}

func (s *transcript) derive(material []byte) [][]byte {
	return slices.Collect(slices.Chunk(must(hkdf.Key(sha256.New, material, s.ck, "", 3*32)), 32))
}

func (s *transcript) mixHash(data []byte) {
	sum := sha256.Sum256(slices.Concat(s.h, data))
	s.h = sum[:]
}

func (s *transcript) mixKey(material []byte) {
	out := s.derive(material)
	s.ck, s.k, s.n = out[0], out[1], 0
}

func (s *transcript) mixDH(ours, theirs *ecdh.PrivateKey) {
	s.mixKey(must(ours.ECDH(theirs.PublicKey())))
}

// ephemeral is the token "e", which in a handshake with a pre-shared key also goes into the key.
func (s *transcript) ephemeral(e *ecdh.PrivateKey) []byte {
	s.mixHash(e.PublicKey().Bytes())
	s.mixKey(e.PublicKey().Bytes())
	return e.PublicKey().Bytes()
}

func (s *transcript) encryptAndHash(plain []byte) []byte {
	nonce := make([]byte, 12)
	nonce[4], s.n = s.n, s.n+1
	sealed := must(chacha20poly1305.New(s.k)).Seal(nil, nonce, plain, s.h)
	s.mixHash(sealed)
	return sealed
}

func TestEveryByteFollowsTheNoiseSpecification(t *testing.T) {
	ie, re, is, rs := pair(1), pair(2), pair(3), pair(4)
	for security, c := range map[wire.Security]struct {
		a, b Config
		psk  []byte
	}{
		wire.SecurityAnonymous: {Config{throwaway: is}, Config{throwaway: rs}, make([]byte, 32)},
		wire.SecurityKey:       {Config{throwaway: is, Key: shared}, Config{throwaway: rs, Key: shared}, shared},
		wire.SecurityIdentity:  {Config{PrivateKey: is}, Config{PrivateKey: rs}, make([]byte, 32)},
	} {
		x := shakeHands(t, c.a, c.b)

		name := sha256.Sum256([]byte("Noise_IXpsk0_25519_ChaChaPoly_SHA256")) // over 32 bytes, so it is hashed
		s := transcript{ck: name[:], h: name[:]}
		header := (&wire.Header{Type: wire.TypeHello, Source: callerID, Security: security}).Append(nil)
		s.mixHash(header)
		psk := s.derive(c.psk)
		s.ck = psk[0]
		s.mixHash(psk[1])
		payload := wire.Hello{Cipher: wire.CipherChaCha}
		assert.Equal(t, slices.Concat(header, s.ephemeral(ie), s.encryptAndHash(is.PublicKey().Bytes()), s.encryptAndHash(payload.Append(nil))), x.hello)

		e := s.ephemeral(re)
		s.mixDH(re, ie)
		s.mixDH(re, is)
		static := s.encryptAndHash(rs.PublicKey().Bytes())
		s.mixDH(rs, ie)
		welcome := wire.Welcome{Source: calleeID, Cipher: wire.CipherChaCha}
		assert.Equal(t, slices.Concat(e, static, s.encryptAndHash(welcome.Append(nil))), bodyOf(x.welcome))

		split := s.derive(nil)
		assert.Equal(t, []seal.Secret{seal.Secret(split[0]), seal.Secret(split[1])}, []seal.Secret{x.caller.send, x.caller.receive})
		assert.Equal(t, []seal.Secret{x.caller.send, x.caller.receive}, []seal.Secret{x.callee.receive, x.callee.send})
	}
}

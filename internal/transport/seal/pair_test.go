package seal

import (
	"crypto/ecdh"
	"crypto/sha256"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func pair(t *testing.T, seed byte) *ecdh.PrivateKey {
	secret := make([]byte, KeySize)
	_, _ = random(seed).Read(secret)
	key, err := ecdh.X25519().NewPrivateKey(secret)
	require.NoError(t, err)
	return key
}

func (s *transcript) mixDH(ours, theirs *ecdh.PrivateKey) {
	secret, err := ours.ECDH(theirs.PublicKey())
	require.NoError(s.t, err)
	s.mixKey(secret)
}

// encryptAndHash is for the first use of a key, or of none.
func (s *transcript) encryptAndHash(plain []byte) []byte {
	if s.k != nil {
		plain = s.encrypt(s.k, 0, s.h, plain)
	}
	s.mixHash(plain)
	return plain
}

func TestEveryByteWithKeyPairsFollowsTheNoiseSpecification(t *testing.T) {
	ie, re, is, rs := pair(t, 1), pair(t, 2), pair(t, 3), pair(t, 4)
	initiator, hello, err := Initiate(Secret{Pair: is}, header, []byte("hello"), random(1))
	require.NoError(t, err)
	responder, _, err := Respond(Secret{Pair: rs}, header, hello[len(header):], random(2))
	require.NoError(t, err)
	responderKeys, welcome, err := responder.Answer(nil, []byte("welcome"))
	require.NoError(t, err)
	initiatorKeys, _, err := initiator.Finish(welcome)
	require.NoError(t, err)
	assert.True(t, is.PublicKey().Equal(responder.Peer()))
	assert.True(t, rs.PublicKey().Equal(initiator.Peer()))

	name := make([]byte, sha256.Size) // a shorter name is padded with zeros
	copy(name, "Noise_IX_25519_AESGCM_SHA256")
	s := transcript{t: t, ck: name, h: name}
	s.mixHash(header)
	e, static, payload := s.encryptAndHash(ie.PublicKey().Bytes()), s.encryptAndHash(is.PublicKey().Bytes()), s.encryptAndHash([]byte("hello"))
	assert.Equal(t, slices.Concat(header, e, static, payload), hello)

	e = s.encryptAndHash(re.PublicKey().Bytes())
	s.mixDH(re, ie)
	s.mixDH(re, is)
	static = s.encryptAndHash(rs.PublicKey().Bytes())
	s.mixDH(rs, ie)
	assert.Equal(t, slices.Concat(e, static, s.encryptAndHash([]byte("welcome"))), welcome)

	for direction, keys := range []*Keys{initiatorKeys, responderKeys} {
		assert.Equal(t, slices.Concat(header, s.encrypt(s.derive(nil)[direction], 7, header, text)), sealWith(keys, 7).packet)
	}
}

// Were the ephemeral key wiped by an answer that is then turned down, the next could be forged from public keys alone.
func TestInitiatorKeepsItsEphemeralKeyUntilItIsClosed(t *testing.T) {
	initiator, hello, err := Initiate(Secret{Pair: pair(t, 3)}, header, nil, random(1))
	require.NoError(t, err)
	var welcome []byte
	for _, seed := range []byte{4, 5} {
		responder, _, err := Respond(Secret{Pair: pair(t, seed)}, header, hello[len(header):], random(2))
		require.NoError(t, err)
		_, welcome, err = responder.Answer(nil, nil)
		require.NoError(t, err)
		_, _, err = initiator.Finish(welcome)
		require.NoError(t, err)
		assert.True(t, pair(t, seed).PublicKey().Equal(initiator.Peer()))
	}
	initiator.Close()
	assert.Zero(t, initiator.ephemeral)
	_, _, err = initiator.Finish(welcome)
	assert.Error(t, err)
}

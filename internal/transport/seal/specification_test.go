package seal

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/ecdh"
	"crypto/hkdf"
	"crypto/sha256"
	"encoding/binary"
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// transcript is the SymmetricState of the Noise specification, section 5.2, with no Noise library.
type transcript struct {
	t        *testing.T
	ck, h, k []byte
}

func (s *transcript) derive(material []byte) [][]byte {
	out, err := hkdf.Key(sha256.New, material, s.ck, "", 3*32)
	require.NoError(s.t, err)
	return slices.Collect(slices.Chunk(out, 32))
}

func (s *transcript) mixHash(data []byte) {
	sum := sha256.Sum256(slices.Concat(s.h, data))
	s.h = sum[:]
}

func (s *transcript) mixKey(material []byte) {
	out := s.derive(material)
	s.ck, s.k = out[0], out[1]
}

// ephemeral is the token "e", which in a handshake with a pre-shared key also goes into the key.
func (s *transcript) ephemeral(seed byte) *ecdh.PrivateKey {
	secret := make([]byte, 32)
	_, _ = random(seed).Read(secret)
	e, err := ecdh.X25519().NewPrivateKey(secret)
	require.NoError(s.t, err)
	s.mixHash(e.PublicKey().Bytes())
	s.mixKey(e.PublicKey().Bytes())
	return e
}

func (s *transcript) encrypt(key []byte, n uint64, ad, plain []byte) []byte {
	block, err := aes.NewCipher(key)
	require.NoError(s.t, err)
	gcm, err := cipher.NewGCM(block)
	require.NoError(s.t, err)
	return gcm.Seal(nil, binary.BigEndian.AppendUint64(make([]byte, 4), n), plain, ad)
}

func (s *transcript) message(e *ecdh.PrivateKey, payload string) []byte {
	body := s.encrypt(s.k, 0, s.h, []byte(payload))
	s.mixHash(body)
	return append(e.PublicKey().Bytes(), body...)
}

func TestEveryByteFollowsTheNoiseSpecification(t *testing.T) {
	initiator, hello := call(t, 1)
	responderKeys, welcome := answer(t, hello, 2)
	initiatorKeys, _, err := initiator.Finish(welcome)
	require.NoError(t, err)

	name := []byte("Noise_NNpsk0_25519_AESGCM_SHA256") // 32 bytes, so neither padded nor hashed
	s := transcript{t: t, ck: name, h: name}
	s.mixHash(header)
	psk := s.derive(shared)
	s.ck = psk[0]
	s.mixHash(psk[1])
	first := s.ephemeral(1)
	assert.Equal(t, s.message(first, "hello"), hello)

	second := s.ephemeral(2)
	ee, err := second.ECDH(first.PublicKey())
	require.NoError(t, err)
	s.mixKey(ee)
	assert.Equal(t, s.message(second, "welcome"), welcome)

	for direction, keys := range []*Keys{initiatorKeys, responderKeys} {
		key := s.derive(nil)[direction] // Split
		for _, n := range []uint64{0, 0x0102030405060708} {
			want := slices.Concat(header, s.encrypt(key, n, header, text))
			assert.Equal(t, want, sealWith(keys, n).packet)
			later, job := keys.SealLater(slices.Grow(slices.Concat(header, text), TagSize), len(header), Nonce{Number: n})
			job.Run()
			assert.Equal(t, want, later)

			keys.Rekey()
			key = s.encrypt(key, math.MaxUint64, nil, make([]byte, 32))[:32]
		}
	}
}

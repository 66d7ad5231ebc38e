package seal

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/sha256"
	"encoding/binary"
	"hash/crc32"
	"os"
	"os/exec"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/crypto/chacha20poly1305"

	"github.com/vrp/vrp/wire"
)

var (
	header = []byte("fourteen bytes")
	text   = []byte("what nobody else may read")
)

func pairOf(c wire.Cipher) (initiatorKeys, responderKeys *Keys) {
	return NewKeys(c, Secret{1}, Secret{2}), NewKeys(c, Secret{2}, Secret{1})
}

var ciphers = []wire.Cipher{wire.CipherAES, wire.CipherChaCha}

type sealed struct {
	packet []byte
	number uint64
	phase  bool
}

func sealWith(k *Keys, number uint64) sealed {
	return sealed{k.Seal(slices.Concat(header, text), Nonce{Number: number}), number, k.Phase()}
}

func (s sealed) opensWith(k *Keys) bool {
	records, ok := k.Open(slices.Clone(s.packet), Nonce{Number: s.number}, s.phase)
	return ok && bytes.Equal(records, text)
}

func flip(b []byte, bit int) []byte {
	b = slices.Clone(b)
	b[bit/8] ^= 1 << (bit % 8)
	return b
}

func TestAlteredPacketNeitherOpensNorChangesTheKeys(t *testing.T) {
	for _, c := range ciphers {
		initiatorKeys, responderKeys := pairOf(c)
		s := sealWith(initiatorKeys, 7)
		for bit := range 8 * len(s.packet) {
			require.False(t, sealed{flip(s.packet, bit), 7, false}.opensWith(responderKeys))
		}
		assert.False(t, sealed{s.packet[:len(header)], 7, false}.opensWith(responderKeys))
		assert.False(t, sealed{s.packet, 7 + 1<<32, false}.opensWith(responderKeys))
		assert.False(t, sealed{s.packet, 7, true}.opensWith(responderKeys))
		assert.False(t, s.opensWith(initiatorKeys), "reflected")
		assert.True(t, s.opensWith(responderKeys))
	}
}

func TestOnlyThePreviousKeyIsKept(t *testing.T) {
	for _, c := range ciphers {
		initiatorKeys, responderKeys := pairOf(c)
		first := sealWith(initiatorKeys, 0)
		initiatorKeys.Rekey()
		overtaken, second := sealWith(initiatorKeys, 1), sealWith(initiatorKeys, 2)
		for _, s := range []sealed{second, first, overtaken} {
			assert.True(t, s.opensWith(responderKeys))
		}
		initiatorKeys.Rekey()
		third := sealWith(initiatorKeys, 3)
		assert.True(t, third.opensWith(responderKeys))
		assert.True(t, second.opensWith(responderKeys))
		assert.False(t, first.opensWith(responderKeys))

		initiatorKeys.Rest()
		responderKeys.Rest()
		assert.False(t, second.opensWith(responderKeys))
		assert.True(t, sealWith(initiatorKeys, 4).opensWith(responderKeys))
		assert.True(t, sealWith(responderKeys, 0).opensWith(initiatorKeys))
	}
}

func TestSealingAndOpeningAllocateNothing(t *testing.T) {
	for _, c := range append(ciphers, wire.CipherNone) {
		initiatorKeys, responderKeys := pairOf(c)
		packet := make([]byte, 1200, 1200+TagSize(c))
		assert.Zero(t, testing.AllocsPerRun(100, func() {
			if _, ok := responderKeys.Open(initiatorKeys.Seal(packet, Nonce{Number: 1}), Nonce{Number: 1}, false); !ok {
				t.Fail()
			}
		}))
	}
}

func TestPathsShareKeysAndNoNonce(t *testing.T) {
	for _, c := range ciphers {
		sender, receiver := pairOf(c)
		on := func(path uint8, number uint64) func() bool {
			n, phase := Nonce{path, number}, sender.Phase()
			packet := sender.Seal(slices.Concat(header, text), n)
			_, elsewhere := receiver.Open(slices.Clone(packet), Nonce{path + 1, number}, phase)
			assert.False(t, elsewhere)
			return func() bool {
				records, ok := receiver.Open(packet, n, phase)
				return ok && bytes.Equal(records, text)
			}
		}
		late := on(1, 900)
		sender.Rekey()
		assert.True(t, on(0, 5)())
		assert.True(t, late(), "the previous key, though its number is higher")
		sender.Rekey()
		assert.True(t, on(2, 0)(), "the next key, though its number is lower")
	}
}

func TestEveryByteFollowsTheProtocol(t *testing.T) {
	expand := func(secret []byte, label string, size int) []byte {
		return must(hkdf.Expand(sha256.New, secret, label, size))
	}
	for c, newAEAD := range map[wire.Cipher]func([]byte) cipher.AEAD{
		wire.CipherAES:    func(s []byte) cipher.AEAD { return must(cipher.NewGCM(must(aes.NewCipher(expand(s, "vrp aes", 16))))) },
		wire.CipherChaCha: func(s []byte) cipher.AEAD { return must(chacha20poly1305.New(expand(s, "vrp chacha", 32))) },
	} {
		keys, _ := pairOf(c)
		secret, n := (&Secret{1})[:], Nonce{Path: 9, Number: 0x0102030405060708}
		for range 3 {
			want := newAEAD(secret).Seal(slices.Clone(header), []byte{0, 0, 0, 9, 1, 2, 3, 4, 5, 6, 7, 8}, text, header)
			assert.Equal(t, want, keys.Seal(slices.Concat(header, text), n))
			later, job := keys.SealLater(slices.Grow(slices.Concat(header, text), TagSize(c)), n)
			job.Run()
			assert.Equal(t, want, later)

			keys.Rekey()
			secret = expand(secret, "vrp next", 32)
		}
	}
}

func TestPlaintextEndsInAChecksumOfEveryBit(t *testing.T) {
	sender, receiver := pairOf(wire.CipherNone)
	s, plain := sealWith(sender, 7), slices.Concat(header, text)
	require.Equal(t, binary.BigEndian.AppendUint32(plain, crc32.Checksum(plain, crc32.MakeTable(crc32.Castagnoli))), s.packet)
	for bit := range 8 * len(s.packet) {
		_, ok := receiver.Open(flip(s.packet, bit), Nonce{Number: 7}, false)
		require.False(t, ok)
	}
	assert.False(t, sealed{packet: header}.opensWith(receiver))
	assert.True(t, s.opensWith(receiver))
}

func TestAESIsPassedOverWithoutItsInstructions(t *testing.T) {
	if os.Getenv("GODEBUG") == "cpu.aes=off" {
		assert.Equal(t, wire.CipherChaCha, Fastest())
		return
	}
	child := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$")
	child.Env = append(os.Environ(), "GODEBUG=cpu.aes=off")
	output, err := child.CombinedOutput()
	assert.NoError(t, err, "%s", output)
}

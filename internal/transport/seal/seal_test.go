package seal

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"
	"testing/iotest"

	"github.com/flynn/noise"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var (
	shared = []byte("thirty-two bytes, and no secret.")
	header = []byte("header")
	text   = []byte("what nobody else may read")
)

func random(seed byte) *rand.ChaCha8 { return rand.NewChaCha8([32]byte{seed}) }

func call(t *testing.T, seed byte) (initiator *Initiator, message []byte) {
	initiator, packet, err := Initiate(Secret{Shared: shared}, header, []byte("hello"), random(seed))
	require.NoError(t, err)
	require.Equal(t, header, packet[:len(header)])
	return initiator, packet[len(header):]
}

func answer(t *testing.T, message []byte, seed byte) (*Keys, []byte) {
	responder, payload, err := Respond(Secret{Shared: shared}, header, message, random(seed))
	require.NoError(t, err)
	require.Equal(t, "hello", string(payload))
	keys, welcome, err := responder.Answer(nil, []byte("welcome"))
	require.NoError(t, err)
	return keys, welcome
}

func shakeHands(t *testing.T) (initiatorKeys, responderKeys *Keys) {
	initiator, hello := call(t, 1)
	responderKeys, welcome := answer(t, hello, 2)
	initiatorKeys, payload, err := initiator.Finish(welcome)
	require.NoError(t, err)
	require.Equal(t, "welcome", string(payload))
	return initiatorKeys, responderKeys
}

type sealed struct {
	packet []byte
	number uint64
	phase  bool
}

func sealWith(k *Keys, number uint64) sealed {
	return sealed{k.Seal(slices.Concat(header, text), len(header), Nonce{Number: number}), number, k.Phase()}
}

func (s sealed) opensWith(k *Keys) bool {
	records, ok := k.Open(slices.Clone(s.packet), len(header), Nonce{Number: s.number}, s.phase)
	return ok && bytes.Equal(records, text)
}

func flip(b []byte, bit int) []byte {
	b = slices.Clone(b)
	b[bit/8] ^= 1 << (bit % 8)
	return b
}

// The far side here is flynn/noise alone: its handshake, its cipher and its Rekey.
func TestKeysAgreeWithNoise(t *testing.T) {
	initiator, hello := call(t, 1)
	far, err := noise.NewHandshakeState(noise.Config{
		CipherSuite: noise.NewCipherSuite(noise.DH25519, noise.CipherAESGCM, noise.HashSHA256),
		Pattern:     noise.HandshakeNN, PresharedKey: shared, Prologue: header, Random: random(2),
	})
	require.NoError(t, err)
	_, _, _, err = far.ReadMessage(nil, hello)
	require.NoError(t, err)
	welcome, in, out, err := far.WriteMessage(nil, nil)
	require.NoError(t, err)
	keys, _, err := initiator.Finish(welcome)
	require.NoError(t, err)

	for i, number := range []uint64{0, 1, 1 << 32, 1<<32 + 1, 1 << 62} {
		in.SetNonce(number)
		got, err := in.Decrypt(nil, header, sealWith(keys, number).packet[len(header):])
		require.NoError(t, err)
		assert.Equal(t, text, got)

		out.SetNonce(number)
		packet, err := out.Encrypt(slices.Clone(header), header, text)
		require.NoError(t, err)
		assert.Len(t, packet, len(header)+len(text)+TagSize)
		assert.True(t, sealed{packet, number, i%2 == 1}.opensWith(keys))

		keys.Rekey()
		in.Rekey()
		out.Rekey()
	}
}

func TestHelloNeedsTheKeyAndEveryBit(t *testing.T) {
	_, hello := call(t, 1)
	refused := func(key, header, message []byte) {
		_, _, err := Respond(Secret{Shared: key}, header, message, random(2))
		require.Error(t, err)
	}
	refused(flip(shared, 0), header, hello)
	refused(shared, flip(header, 0), hello)
	for bit := range 8 * len(hello) {
		refused(shared, header, flip(hello, bit))
		refused(shared, header, hello[:bit/8])
	}
}

func TestInitiatorOutlastsForgedAnswers(t *testing.T) {
	initiator, hello := call(t, 1)
	responderKeys, welcome := answer(t, hello, 2)
	_, otherHello := call(t, 3)
	_, otherWelcome := answer(t, otherHello, 2)
	forgeries := [][]byte{otherWelcome, hello, make([]byte, len(welcome))}
	for i := range welcome {
		forgeries = append(forgeries, flip(welcome, 8*i+i%8), welcome[:i])
	}
	for _, forgery := range forgeries {
		_, _, err := initiator.Finish(forgery)
		require.Error(t, err)
	}
	initiatorKeys, _, err := initiator.Finish(welcome)
	require.NoError(t, err)
	assert.True(t, sealWith(initiatorKeys, 0).opensWith(responderKeys))
	initiator.Close()
	assert.Zero(t, initiator.ephemeral, "forward secrecy needs it gone")
}

func TestReplayedHelloLeadsToOtherKeys(t *testing.T) {
	initiatorKeys, _ := shakeHands(t)
	_, hello := call(t, 1)
	again, _ := answer(t, hello, 3)
	assert.False(t, sealWith(initiatorKeys, 0).opensWith(again))
}

func TestCallFailsWithoutKeyOrRandomness(t *testing.T) {
	_, _, err := Initiate(Secret{Shared: shared[1:]}, header, nil, random(1))
	require.Error(t, err)
	_, _, err = Initiate(Secret{Shared: shared}, header, nil, iotest.ErrReader(assert.AnError))
	require.ErrorIs(t, err, assert.AnError)
}

func TestAlteredPacketNeitherOpensNorChangesTheKeys(t *testing.T) {
	initiatorKeys, responderKeys := shakeHands(t)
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

func TestOnlyThePreviousKeyIsKept(t *testing.T) {
	initiatorKeys, responderKeys := shakeHands(t)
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

func TestSealingAndOpeningAllocateNothing(t *testing.T) {
	initiatorKeys, responderKeys := shakeHands(t)
	packet := make([]byte, 1200, 1200+TagSize)
	assert.Zero(t, testing.AllocsPerRun(100, func() {
		if _, ok := responderKeys.Open(initiatorKeys.Seal(packet, len(header), Nonce{Number: 1}), len(header), Nonce{Number: 1}, false); !ok {
			t.Fail()
		}
	}))
}

func TestPathsShareKeysAndNoNonce(t *testing.T) {
	sender, receiver := shakeHands(t)
	on := func(path uint8, number uint64) func() bool {
		n, phase := Nonce{path, number}, sender.Phase()
		packet := sender.Seal(slices.Concat(header, text), len(header), n)
		_, elsewhere := receiver.Open(slices.Clone(packet), len(header), Nonce{path + 1, number}, phase)
		assert.False(t, elsewhere)
		return func() bool {
			records, ok := receiver.Open(packet, len(header), n, phase)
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

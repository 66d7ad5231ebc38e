package wire_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/wire"
)

func TestKeyedHeaderLayouts(t *testing.T) {
	for text, want := range map[string]wire.Header{
		"14 767270 00000000000000aa":   {Type: wire.TypeHello, Source: 0xaa},
		"15 00000000000000aa":          {Type: wire.TypeWelcome, Destination: 0xaa},
		"16 00000000000000bb 00000009": {Type: wire.TypeSealed, Destination: 0xbb, Number: 9},
		"17 00000000000000bb 00000009": {Type: wire.TypeSealed, Destination: 0xbb, Number: 9, Phase: true},
	} {
		encoded := unhex(t, text)
		assert.Equal(t, encoded, want.Append(nil))

		var got wire.Header
		rest, err := got.Parse(append(encoded, 0xee))
		require.NoError(t, err)
		assert.Equal(t, want, got)
		assert.Equal(t, []byte{0xee}, rest)
		for size := range encoded {
			_, err := got.Parse(encoded[:size])
			assert.ErrorIs(t, err, wire.ErrMalformed, "%s cut to %d bytes", text, size)
		}
	}
}

func TestHelloOfAnotherVersionIsRecognised(t *testing.T) {
	var h wire.Header
	_, err := h.Parse(unhex(t, "24 767270 00000000000000aa"))
	assert.ErrorIs(t, err, wire.ErrVersion)
	assert.Equal(t, uint64(0xaa), h.Source)
}

func TestSourceIsNeverZero(t *testing.T) {
	for name, text := range map[string]string{
		"Open":   "11 767270 0000000000000000 00000000 00",
		"Accept": "12 00000000000000aa 0000000000000000 00000000",
		"Hello":  "14 767270 0000000000000000",
	} {
		_, err := new(wire.Header).Parse(unhex(t, text))
		assert.ErrorIs(t, err, wire.ErrMalformed, name)
	}
	assert.ErrorIs(t, new(wire.Welcome).Parse(unhex(t, "0000000000000000 00 00")), wire.ErrMalformed, "Welcome")

	_, err := new(wire.Header).Parse(unhex(t, "21 767270 0000000000000000"))
	assert.ErrorIs(t, err, wire.ErrVersion, "another version has its own rules")
}

func TestHelloPayload(t *testing.T) {
	want, encoded := wire.Hello{Previous: 0x0102030405060708}, unhex(t, "0102030405060708")
	assert.Equal(t, encoded, want.Append(nil))

	var got wire.Hello
	require.NoError(t, got.Parse(append(encoded, 0xee)), "later versions may add fields")
	assert.Equal(t, want, got)
	for size := range encoded {
		assert.ErrorIs(t, got.Parse(encoded[:size]), wire.ErrMalformed, "cut to %d bytes", size)
	}
}

func TestWelcomePayload(t *testing.T) {
	var got wire.Welcome
	for text, want := range map[string]wire.Welcome{
		"00000000000000bb 00 00":     {Source: 0xbb},
		"00000000000000bb 01 c0843d": {Source: 0xbb, Lost: true, Age: time.Second},
	} {
		encoded := unhex(t, text)
		assert.Equal(t, encoded, want.Append(nil))
		require.NoError(t, got.Parse(append(encoded, 0xee)), "later versions may add fields")
		assert.Equal(t, want, got)
		for size := range encoded {
			assert.ErrorIs(t, got.Parse(encoded[:size]), wire.ErrMalformed, "%s cut to %d bytes", text, size)
		}
	}
	require.NoError(t, got.Parse(unhex(t, "00000000000000bb fe 00")))
	assert.False(t, got.Lost, "unknown flags are ignored")
}

func TestChallengeAndResponseLayouts(t *testing.T) {
	for text, kind := range map[string]wire.Kind{"0b 08 0102030405060708": wire.KindChallenge, "0c 08 0102030405060708": wire.KindResponse} {
		want, encoded := &wire.Record{Kind: kind, Token: 0x0102030405060708}, unhex(t, text)
		assert.Equal(t, encoded, wire.AppendToken(nil, kind, want.Token))
		assert.Empty(t, parsesAs(t, want, encoded))

		encoded[1]--
		_, err := new(wire.Record).Parse(encoded)
		assert.ErrorIs(t, err, wire.ErrMalformed, "a token of seven bytes")
	}
}

package wire_test

import (
	"encoding/hex"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/internal/transport/wiresize"
	"github.com/vrp/vrp/tolerance"
	"github.com/vrp/vrp/wire"
)

func span(start, end int) tolerance.Range { return tolerance.Range{Start: start, End: end} }

func unhex(t *testing.T, text string) []byte {
	t.Helper()
	b, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	require.NoError(t, err)
	return b
}

// The encodings are spelled out, so that a change of format cannot pass as a round trip.
var headers = map[string]wire.Header{
	"10 0102030405060708 00000009":             {Type: wire.TypeData, Destination: 0x0102030405060708, Number: 9},
	"11 767270 00000000000000aa 00000001 e807": {Type: wire.TypeOpen, Source: 0xaa, Number: 1, Age: time.Millisecond},
	"12 00000000000000aa 00000000000000bb ffffffff": {
		Type: wire.TypeAccept, Destination: 0xaa, Source: 0xbb, Number: math.MaxUint32},
	"13 00000000000000aa 04 c0843d 8001": {
		Type: wire.TypeReset, Destination: 0xaa, Reason: wire.ReasonPeers, Age: time.Second, Limit: 128},
}

func TestHeaderLayouts(t *testing.T) {
	for text, want := range headers {
		encoded := unhex(t, text)
		assert.Equal(t, encoded, want.Append(nil))

		var got wire.Header
		rest, err := got.Parse(append(encoded, 0xee))
		assert.NoError(t, err)
		assert.Equal(t, want, got)
		assert.Equal(t, []byte{0xee}, rest)

		for size := range encoded {
			_, err := got.Parse(encoded[:size])
			assert.ErrorIs(t, err, wire.ErrMalformed, "%s cut to %d bytes", text, size)
		}
	}
}

func TestOnlyAnOpeningPacketOfAnotherVersionIsRecognised(t *testing.T) {
	var h wire.Header
	_, err := h.Parse(unhex(t, "21 767270 00000000000000aa"))
	assert.ErrorIs(t, err, wire.ErrVersion)
	assert.Equal(t, uint64(0xaa), h.Source)

	for name, text := range map[string]string{
		"data of another version":  "20 0102030405060708 00000009",
		"another version, cut":     "21 767270 00000000000000",
		"another version, no name": "21 787878 00000000000000aa",
		"no name":                  "11 787878 00000000000000aa 00000001 00",
		"unknown type":             "14 0102030405060708 00000009",
	} {
		_, err := h.Parse(unhex(t, text))
		assert.ErrorIs(t, err, wire.ErrMalformed, name)
	}
}

func TestExtremeValuesStillParse(t *testing.T) {
	for _, age := range []time.Duration{math.MinInt64, math.MaxInt64} {
		h := wire.Header{Type: wire.TypeReset, Age: age, Limit: math.MaxUint64}
		_, err := h.Parse(h.Append(nil))
		assert.NoError(t, err)
		assert.Equal(t, age > 0, h.Age > 0)
	}
	for _, n := range []wire.Control{
		{Kind: wire.KindRefuse, Frame: 1 << 62, Limit: math.MaxUint64},
		{Kind: wire.KindHole, Frame: 1 << 62, Range: span(wire.MaxFrameSize/2, wire.MaxFrameSize)},
		{Kind: wire.KindDelivered, Frame: 1 << 62, Lost: wire.MaxFrameSize, Recovered: wire.MaxFrameSize},
	} {
		encoded := n.Append(nil)
		assert.LessOrEqual(t, len(encoded), wiresize.MaxControl)
		_, err := new(wire.Record).Parse(encoded)
		assert.NoError(t, err)
	}
}

func TestExpandNumber(t *testing.T) {
	for _, expected := range []uint64{0, 5, 1<<31 - 1, 1<<32 - 1, 1 << 32, 7<<32 + 3} {
		for _, ahead := range []int64{-1 << 31, -10, -1, 0, 1, 10, 1<<31 - 1} {
			if number := int64(expected) + ahead; number >= 0 {
				assert.Equal(t, uint64(number), wire.ExpandNumber(uint32(number), expected))
			}
		}
	}
	assert.Equal(t, uint64(math.MaxUint32), wire.ExpandNumber(math.MaxUint32, 0), "numbers are never negative")
}

const (
	limitsField   = "01 08 cc3a cc3a b06d 8020"
	criticalField = "02 05 00 8008 0a 05"
	termsFrame    = 30000
)

var terms = wire.Terms{Limits: tolerance.Limits{
	PerFrame: 7500, PerWindow: 7500, Window: 14000, InARow: 4096,
	Critical: []tolerance.Range{span(0, 1024), span(1034, 1039)},
}}

func TestTermsLayout(t *testing.T) {
	encoded := unhex(t, limitsField+criticalField)
	assert.Equal(t, encoded, terms.Append(nil))
	assert.Empty(t, new(wire.Terms).Append(nil))

	var got wire.Terms
	require.NoError(t, got.Parse(encoded, termsFrame, 2))
	assert.Equal(t, terms, got)
	assert.ErrorIs(t, got.Parse(encoded, termsFrame, 1), wire.ErrTooManyRanges)
	assert.ErrorIs(t, got.Parse(encoded, termsFrame, -1), wire.ErrTooManyRanges)

	// A fragment states the length of the terms, so only a cut inside a field is malformed.
	for size := range encoded {
		betweenFields := size == 0 || size == len(unhex(t, limitsField))
		assert.Equal(t, betweenFields, got.Parse(encoded[:size], termsFrame, 2) == nil, "cut to %d bytes", size)
	}
}

func TestTermsSkipWhatLaterVersionsAdd(t *testing.T) {
	var got wire.Terms
	longerLimits := "01 09 cc3a cc3a b06d 8020 ff"
	require.NoError(t, got.Parse(unhex(t, "40 02 abcd"+longerLimits+"ff 00"+criticalField), termsFrame, 2))
	assert.Equal(t, terms, got)
}

func TestMalformedTerms(t *testing.T) {
	for name, text := range map[string]string{
		"unknown required field": "3f 00",
		"limit above the size":   "01 04 65 01 01 01",
		"no hole allowed":        "01 04 01 01 01 00",
		"missing limit":          "01 03 01 01 01",
		"empty range":            "02 02 05 00",
		"half a range":           "02 01 05",
		"range past the end":     "02 04 00 32 0a 29",
	} {
		assert.ErrorIs(t, new(wire.Terms).Parse(unhex(t, text), 100, 10), wire.ErrMalformed, name)
	}
}

func TestTermsWithManyRanges(t *testing.T) {
	var want, got wire.Terms
	for n := range 20000 { // enough for a three-byte length
		want.Limits.Critical = append(want.Limits.Critical, span(3*n, 3*n+2))
	}
	require.NoError(t, got.Parse(want.Append(nil), 60000, 20000))
	assert.Equal(t, want, got)
}

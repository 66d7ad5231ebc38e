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

// checkLayouts holds each value to its spelling, so that a change of format cannot pass as a round trip.
// It parses them all into one value, so that a field left over from the last shows.
func checkLayouts[T any](t *testing.T, layouts map[string]T, encode func(*T, []byte) []byte, parse func(*T, []byte) error) {
	t.Helper()
	var got T
	for text, want := range layouts {
		encoded := unhex(t, text)
		assert.Equal(t, encoded, encode(&want, nil))
		assert.NoError(t, parse(&got, encoded), text)
		assert.Equal(t, want, got)
		for size := 1; size < len(encoded); size++ {
			assert.ErrorIs(t, parse(&got, encoded[:size]), wire.ErrMalformed, "%s cut to %d bytes", text, size)
		}
	}
}

func parseHeader(h *wire.Header, b []byte) error {
	_, err := h.Parse(b)
	return err
}

var headers = map[string]wire.Header{
	"20 0102030405060708 00000009 00":      {Type: wire.TypeData, Destination: 0x0102030405060708, Number: 9},
	"21 00000000000000bb ffffffff 3e":      {Type: wire.TypeData, Destination: 0xbb, Number: math.MaxUint32, Phase: true, Path: 14, Rank: 3},
	"22 00000000000000aa 00000000000000cc": {Type: wire.TypeRetry, Destination: 0xaa, Cookie: 0xcc},
	"23 00000000000000aa 05 02 8001": {
		Type: wire.TypeReset, Destination: 0xaa, Reason: wire.ReasonPeers, Security: wire.SecurityIdentity, Limit: 128},
	"24 767270 00000000000000aa 03 00000000000000cc": {Type: wire.TypeHello, Source: 0xaa, Security: wire.SecurityPlaintext, Cookie: 0xcc},
	"25 00000000000000aa":                            {Type: wire.TypeWelcome, Destination: 0xaa},
	"13 00000000000000aa 01 00 02":                   {Type: wire.TypeVersion, Destination: 0xaa, Version: 2},
}

func TestHeaderLayouts(t *testing.T) {
	checkLayouts(t, headers, (*wire.Header).Append, parseHeader)
	for text, h := range headers {
		rest, err := h.Parse(unhex(t, text+"ee"))
		if h.Type == wire.TypeData || h.Type == wire.TypeHello || h.Type == wire.TypeWelcome {
			assert.Equal(t, []byte{0xee}, rest, text)
		} else {
			assert.ErrorIs(t, err, wire.ErrMalformed, "%s and a byte more", text)
		}
	}
}

func TestMalformedHeaders(t *testing.T) {
	for name, text := range map[string]string{
		"nothing":                    "",
		"data of another version":    "10 0102030405060708 00000009 00",
		"another version, cut":       "34 767270 00000000000000",
		"another version, no name":   "34 787878 00000000000000aa",
		"no name":                    "24 787878 00000000000000aa 00 0000000000000000",
		"a source of zero":           "24 767270 0000000000000000 00 0000000000000000",
		"unknown security":           "24 767270 00000000000000aa 04 0000000000000000",
		"unknown type":               "26 0102030405060708 00000009 00",
		"unknown rank":               "20 0102030405060708 00000009 40",
		"unknown reason":             "23 00000000000000aa 10 00 00",
		"a Version without its mark": "13 00000000000000aa 00 00 02",
		"a version above 15":         "13 00000000000000aa 01 00 10",
	} {
		assert.ErrorIs(t, parseHeader(new(wire.Header), unhex(t, text)), wire.ErrMalformed, name)
	}
}

// The Open and the Hello are the first packets that 086176b sends. The Open has lost its padding.
const (
	firstOpen  = "11767270b6db38f7fa6afecb000000000080000200023d7500"
	firstHello = "14767270b6db38f7fa6afecbd4402cf10d8391d9bd438c7d9ef0d4fe372e53f369654d4618eff205940db750df60d230bb94775810ec98312986427aa51d2645155a7f4e"
)

func TestFirstPacketsOfOtherVersionsAreRecognised(t *testing.T) {
	for text, version := range map[string]uint8{firstOpen: 1, firstHello: 1, "34 767270 b6db38f7fa6afecb": 3} {
		var h wire.Header
		assert.ErrorIs(t, parseHeader(&h, unhex(t, text)), wire.ErrVersion)
		assert.Equal(t, wire.Header{Type: wire.TypeHello, Source: 0xb6db38f7fa6afecb, Version: version}, h)
	}
}

func TestTheResetOfVersion1IsAVersionPacket(t *testing.T) {
	var h wire.Header
	// How 086176b answers a Hello of ours when it has run for a second.
	require.NoError(t, parseHeader(&h, unhex(t, "13 00000000000000aa 01 c0843d 00")))
	assert.Equal(t, wire.Header{Type: wire.TypeVersion, Destination: 0xaa, Version: 1}, h)
}

func TestHandshakePayloads(t *testing.T) {
	checkLayouts(t, map[string]wire.Hello{
		"0102030405060708 01": {Previous: 0x0102030405060708, Cipher: wire.CipherAES},
		"0000000000000000 00": {Cipher: wire.CipherNone},
	}, (*wire.Hello).Append, (*wire.Hello).Parse)
	checkLayouts(t, map[string]wire.Welcome{
		"00000000000000bb 02 00 00":     {Source: 0xbb, Cipher: wire.CipherChaCha},
		"00000000000000bb 01 01 c0843d": {Source: 0xbb, Cipher: wire.CipherAES, Lost: true, Age: time.Second},
	}, (*wire.Welcome).Append, (*wire.Welcome).Parse)

	for _, text := range []string{"0000000000000000 03", "0000000000000000 01 ee"} {
		assert.ErrorIs(t, new(wire.Hello).Parse(unhex(t, text)), wire.ErrMalformed, text)
	}
	for _, text := range []string{"0000000000000000 01 00 00", "00000000000000bb 03 00 00", "00000000000000bb 01 02 00", "00000000000000bb 01 00 00 ee"} {
		assert.ErrorIs(t, new(wire.Welcome).Parse(unhex(t, text)), wire.ErrMalformed, text)
	}
}

func TestExtremeValuesStillParse(t *testing.T) {
	for _, age := range []time.Duration{math.MinInt64, math.MaxInt64} {
		w := wire.Welcome{Source: 1, Age: age}
		assert.NoError(t, w.Parse(w.Append(nil)))
		assert.Equal(t, age > 0, w.Age > 0)
	}
	reset := wire.Header{Type: wire.TypeReset, Limit: math.MaxUint64}
	assert.NoError(t, parseHeader(&reset, reset.Append(nil)))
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
	shed := wire.Shed{Frame: 1 << 62, Bytes: wire.MaxFrameSize}
	assert.Len(t, shed.Append(nil), wiresize.MaxShed)
	parsesAs(t, &wire.Record{Kind: wire.KindShed, Shed: shed}, shed.Append(nil))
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
	limitsField   = "01 cc3a cc3a b06d 8020"
	criticalField = "02 02 00 8008 0a 05"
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

func TestEachTermsLayout(t *testing.T) {
	checkLayouts(t, map[string]wire.Terms{
		"03 00 00":    {Ordered: true},
		"03 09 02":    {Ordered: true, Sequence: 9, Floor: 7},
		"04 c0843d":   {Lifetime: time.Second},
		"05 e807":     {Grace: time.Millisecond},
		"06 01":       {ParityWait: time.Microsecond},
		"07 02":       {Age: 2 * time.Microsecond},
		"08":          {Once: true},
		"09":          {Latest: true},
		"0a 02":       {Limits: tolerance.Limits{Unit: 2}},
		"0a 8001":     {Limits: tolerance.Limits{Unit: 128}},
		"0b 00000000": {HasStart: true},
		"0b fffefdfc": {HasStart: true, Start: 0xfffefdfc},
	}, (*wire.Terms).Append, func(terms *wire.Terms, b []byte) error { return terms.Parse(b, 128, 0) })
	assert.Empty(t, (&wire.Terms{Lifetime: 999, Grace: -time.Second}).Append(nil), "less than a microsecond is left out")
	assert.Empty(t, (&wire.Terms{Limits: tolerance.Limits{Unit: 1}, Start: 5}).Append(nil), "so are a unit of one byte and a start that is not known")
}

func TestMalformedTerms(t *testing.T) {
	for name, text := range map[string]string{
		"tag zero":             "00",
		"unknown tag":          "0c",
		"unit of nothing":      "0a 00",
		"unit of one byte":     "0a 01",
		"unit above the size":  "0a 65",
		"out of order":         "05 01 04 01",
		"repeated":             "08 08",
		"limit above the size": "01 65 01 01 01",
		"no hole allowed":      "01 01 01 01 00",
		"empty range":          "02 01 05 00",
		"too few ranges":       "02 02 05 01",
		"range past the end":   "02 02 00 32 0a 29",
		"floor below zero":     "03 01 02",
		"sequence too large":   "03 818080808080808040 00",
		"grace too long":       "05 8180808080808002",
	} {
		assert.ErrorIs(t, new(wire.Terms).Parse(unhex(t, text), 100, 10), wire.ErrMalformed, name)
	}
}

func TestTermsWithManyRanges(t *testing.T) {
	var want, got wire.Terms
	for n := range 20000 { // enough for a three-byte count
		want.Limits.Critical = append(want.Limits.Critical, span(3*n, 3*n+2))
	}
	require.NoError(t, got.Parse(want.Append(nil), 60000, 20000))
	assert.Equal(t, want, got)
}

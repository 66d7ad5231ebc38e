package wire_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/internal/transport/wiresize"
	"github.com/vrp/vrp/wire"
)

func TestMalformedParity(t *testing.T) {
	parse := func(text string) error {
		_, err := new(wire.Record).Parse(unhex(t, "0e"+text))
		return err
	}
	// Nine bytes are five shards of two, in blocks 0 to 2.
	require.NoError(t, parse("02 03 02 02 81 00 09 00 abcd"))
	for name, text := range map[string]string{
		"no data shards":         "00 03 02 00 81 00 09 00 abcd",
		"too many data shards":   "81 03 02 00 81 00 09 00 abcd",
		"no parity shards":       "02 00 00 02 81 00 09 00 abcd",
		"too many parity shards": "02 81 02 02 81 00 09 00 abcd",
		"index past the count":   "02 03 03 02 81 00 09 00 abcd",
		"block past the frame":   "02 03 02 03 81 00 09 00 abcd",
		"not a fragment":         "02 03 02 02 01 00 09 00 abcd",
		"no fragment":            "02 03 02 02",
		"empty shard":            "02 03 02 00 81 00 09 00",
		"shard above the frame":  "02 03 02 00 81 00 01 00 abcd",
		"a position":             "02 03 02 02 81 00 09 01 abcd",
		"a position after terms": "02 03 02 02 83 00 07 02 02 abcd",
		"Repair":                 "02 03 02 02 91 00 09 00 abcd",
		"End":                    "02 03 02 02 a1 00 09 00 abcd",
		"Ask":                    "02 03 02 02 c1 00 09 00 abcd",
	} {
		assert.ErrorIs(t, parse(text), wire.ErrMalformed, name)
	}
}

func TestShardsCoverTermsAndData(t *testing.T) {
	for _, c := range []struct{ terms, size, want int }{{0, 10, 1}, {0, 11, 2}, {1, 10, 2}, {10, 0, 1}, {25, 75, 10}} {
		p := wire.Parity{Fragment: wire.Fragment{TermsSize: c.terms, Size: c.size, Payload: make([]byte, 10)}}
		assert.Equal(t, c.want, p.Shards(), "%+v", c)
	}
}

func TestLargestParityKeepsToItsOverhead(t *testing.T) {
	for _, size := range []int{1, 127, 65000} {
		p := wire.Parity{Data: 1, Count: 128, Fragment: wire.Fragment{Size: wire.MaxFrameSize, Payload: make([]byte, size), Last: true}}
		p.Block = p.Shards() - 1
		encoded := p.Append(nil)
		assert.LessOrEqual(t, len(encoded), len(p.Fragment.Append(nil))+wiresize.MaxParityOverhead)
		assert.Empty(t, parsesAs(t, &wire.Record{Kind: wire.KindParity, Parity: p}, encoded))
	}
}

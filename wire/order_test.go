package wire_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/wire"
)

func TestOrderedIsTheLowBitBesideTheChannel(t *testing.T) {
	for text, want := range map[string]wire.Fragment{
		"84 00 00 01 00 00":     {Ordered: true},
		"84 00 00 02 00 00":     {Channel: 1},
		"84 00 00 ffff07 00 00": {Channel: 65535, Ordered: true},
	} {
		want.Payload = []byte{}
		assert.Equal(t, unhex(t, text), want.Append(nil))
		assert.Empty(t, parsesAs(t, fragment(want), unhex(t, text)))
	}
}

func TestFloorLayout(t *testing.T) {
	floor := control(wire.Control{Kind: wire.KindFloor, Frame: 7, Channel: 65535})
	assert.Equal(t, unhex(t, "0d 04 07 ffff03"), encode(nil, floor))
	assert.Empty(t, parsesAs(t, floor, encode(nil, floor)))
	for _, text := range []string{"0d 01 07", "0d 04 07 808004"} {
		_, err := new(wire.Record).Parse(unhex(t, text))
		assert.ErrorIs(t, err, wire.ErrMalformed, text)
	}
}

func TestOrderAndTimingTermLayouts(t *testing.T) {
	var got wire.Terms // shared, so that a field left over from the last parse shows
	for text, want := range map[string]wire.Terms{
		"03 02 00 00":  {Ordered: true},
		"03 02 09 02":  {Ordered: true, Sequence: 9, Floor: 7},
		"04 03 c0843d": {Lifetime: time.Second},
		"05 02 e807":   {Grace: time.Millisecond},
		"06 01 01":     {ParityWait: time.Microsecond},
		"03 02 01 01 04 01 02 05 01 03 06 01 04": {
			Ordered: true, Sequence: 1, Lifetime: 2 * time.Microsecond, Grace: 3 * time.Microsecond, ParityWait: 4 * time.Microsecond},
	} {
		assert.Equal(t, unhex(t, text), want.Append(nil))
		require.NoError(t, got.Parse(unhex(t, text), 0, 0))
		assert.Equal(t, want, got)
	}
	assert.Empty(t, (&wire.Terms{Lifetime: 999, Grace: -time.Second}).Append(nil), "less than a microsecond is left out")
}

func TestMalformedOrderAndTimingTerms(t *testing.T) {
	for name, text := range map[string]string{
		"floor below zero":   "03 02 01 02",
		"no floor":           "03 01 01",
		"sequence too large": "03 0a 818080808080808040 00",
		"empty lifetime":     "04 00",
		"grace too long":     "05 08 8180808080808002",
		"wait cut short":     "06 01 80",
		"next required tag":  "07 01 01",
	} {
		assert.ErrorIs(t, new(wire.Terms).Parse(unhex(t, text), 100, 10), wire.ErrMalformed, name)
	}
}

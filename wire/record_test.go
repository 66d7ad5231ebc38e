package wire_test

import (
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/internal/transport/wiresize"
	"github.com/vrp/vrp/wire"
)

func control(n wire.Control) *wire.Record { return &wire.Record{Kind: n.Kind, Control: n} }
func fragment(p wire.Fragment) *wire.Record {
	return &wire.Record{Kind: wire.KindFragment, Fragment: p}
}

var records = map[string]*wire.Record{
	"01":         {Kind: wire.KindPing},
	"03":         {Kind: wire.KindClose},
	"0f":         {Kind: wire.KindUnhurried},
	"10 c0843d":  {Kind: wire.KindUnheard, Unheard: time.Second},
	"11 07 8001": {Kind: wire.KindShed, Shed: wire.Shed{Frame: 7, Bytes: 128}},
	"02 05 01020304 e807 09 ac02 07 80 02 0a 03 02 05": {Kind: wire.KindAck, Ack: wire.Ack{
		Ranges: []wire.AckRange{{Start: 7, End: 10}, {Start: 0, End: 5}},
		Delay:  5 * time.Microsecond, ArrivedAt: 0x01020304, Reordering: time.Millisecond, PairGap: 9 * time.Microsecond,
		ECN: wire.ECNCounts{ECT: 300, CE: 7}, FloodLoss: 128,
	}},
	"04 07 8001 10":  control(wire.Control{Kind: wire.KindRequest, Frame: 7, Range: span(128, 144)}),
	"05 07 00 01":    control(wire.Control{Kind: wire.KindHole, Frame: 7, Range: span(0, 1)}),
	"06 07 01 02 03": control(wire.Control{Kind: wire.KindDelivered, Frame: 7, Lost: 1, Recovered: 2, More: 3}),
	"07 07":          control(wire.Control{Kind: wire.KindWait, Frame: 7}),
	"08 07 01":       control(wire.Control{Kind: wire.KindGo, Frame: 7, Waited: true}),
	"09 07 06 40":    control(wire.Control{Kind: wire.KindRefuse, Frame: 7, Reason: wire.ReasonFrameSize, Limit: 64}),
	"09 07 0f 00":    control(wire.Control{Kind: wire.KindRefuse, Frame: 7, Reason: wire.ReasonReplaced}),
	"0a 07":          control(wire.Control{Kind: wire.KindCancel, Frame: 7}),
	"0b ffff03 07":   control(wire.Control{Kind: wire.KindFloor, Channel: 65535, Floor: 7}),

	"0c 0102030405060708": {Kind: wire.KindChallenge, Token: 0x0102030405060708},
	"0d 0102030405060708": {Kind: wire.KindResponse, Token: 0x0102030405060708},
	"0e 02 01 00 00 80 00 03 00 02 2bba": {Kind: wire.KindParity, Parity: wire.Parity{
		Data: 2, Count: 1, Fragment: wire.Fragment{Size: 3, Payload: []byte{0x2b, 0xba}},
	}},
	"0e 80 80 7f 8001 8e 07 808002 04 13 00 01 ab": {Kind: wire.KindParity, Parity: wire.Parity{
		Data: 128, Count: 128, Index: 127, Block: 128, Fragment: wire.Fragment{
			Frame: 7, Size: 1 << 15, TermsSize: 4, Offset: -4, Channel: 9, Ordered: true, Granted: true, Payload: []byte{0xab},
		},
	}},

	"84 00 00 01 00 00":         fragment(wire.Fragment{Ordered: true, Payload: []byte{}}),
	"84 00 00 ffff07 00 00":     fragment(wire.Fragment{Channel: 65535, Ordered: true, Payload: []byte{}}),
	"80 07 05 03 02 6869":       fragment(wire.Fragment{Frame: 7, Size: 5, Offset: 3, Payload: []byte("hi")}),
	"86 07 05 04 12 03 02 6869": fragment(wire.Fragment{Frame: 7, Size: 5, TermsSize: 4, Channel: 9, Offset: -1, Payload: []byte("hi")}),
	"88 00 00 00 00":            fragment(wire.Fragment{Granted: true, Payload: []byte{}}),
	"90 00 00 00 00":            fragment(wire.Fragment{Repair: true, Payload: []byte{}}),
	"a0 00 00 00 00":            fragment(wire.Fragment{End: true, Payload: []byte{}}),
	"c0 00 00 00 00":            fragment(wire.Fragment{Ask: true, Payload: []byte{}}),
}

func encode(b []byte, r *wire.Record) []byte {
	switch {
	case r.Kind == wire.KindFragment:
		return r.Fragment.Append(b)
	case r.Kind == wire.KindAck:
		return r.Ack.Append(b)
	case r.Kind >= wire.KindRequest && r.Kind <= wire.KindFloor:
		return r.Control.Append(b)
	case r.Kind == wire.KindParity:
		return r.Parity.Append(b)
	case r.Kind == wire.KindChallenge || r.Kind == wire.KindResponse:
		return wire.AppendToken(b, r.Kind, r.Token)
	case r.Kind == wire.KindUnheard:
		return wire.AppendUnheard(b, r.Unheard)
	case r.Kind == wire.KindShed:
		return r.Shed.Append(b)
	}
	return wire.AppendBare(b, r.Kind)
}

// parsesAs checks that b starts with want, and returns what follows.
func parsesAs(t *testing.T, want *wire.Record, b []byte) []byte {
	t.Helper()
	var got wire.Record
	rest, err := got.Parse(b)
	require.NoError(t, err, "%x", b)
	require.Equal(t, want.Kind, got.Kind)
	require.Equal(t, want.Fragment, got.Fragment)
	require.Equal(t, want.Ack, got.Ack)
	require.Equal(t, want.Token, got.Token)
	require.Equal(t, want.Parity, got.Parity)
	require.Equal(t, want.Control, got.Control)
	require.Equal(t, want.Unheard, got.Unheard)
	require.Equal(t, want.Shed, got.Shed)
	return rest
}

func TestRecordLayouts(t *testing.T) {
	for text, want := range records {
		encoded := unhex(t, text)
		assert.Equal(t, encoded, encode(nil, want))
		assert.Equal(t, []byte{0xee}, parsesAs(t, want, append(encoded, 0xee)))
		for size := range encoded {
			_, err := new(wire.Record).Parse(encoded[:size])
			assert.ErrorIs(t, err, wire.ErrMalformed, "%s cut to %d bytes", text, size)
		}
	}
}

func TestUnknownKindsAreMalformed(t *testing.T) {
	for kind := wire.KindShed + 1; kind < wire.KindFragment; kind++ {
		_, err := new(wire.Record).Parse([]byte{byte(kind), 0, 0, 0})
		assert.ErrorIs(t, err, wire.ErrMalformed, "kind %d", kind)
	}
}

func TestLastFragmentAndPaddingRunToTheEnd(t *testing.T) {
	last := fragment(wire.Fragment{Frame: 7, Size: 5, Payload: []byte("hi"), Last: true})
	assert.Equal(t, unhex(t, "81 07 05 00 6869"), encode(nil, last))
	assert.Empty(t, parsesAs(t, last, encode(nil, last)))

	assert.Equal(t, []byte{1, 0, 0, 0}, wire.AppendPadding([]byte{1}, 4))
	assert.Equal(t, []byte{1, 2}, wire.AppendPadding([]byte{1, 2}, 1))
	assert.Empty(t, parsesAs(t, &wire.Record{Kind: wire.KindPadding}, []byte{0, 0xff, 0xff}))
}

func TestMalformedRecords(t *testing.T) {
	const ack = "02 00 00000000 00 00 00 00 00"
	for name, text := range map[string]string{
		"payload past the frame":  "80 07 05 04 02 6869",
		"offset past the frame":   "80 07 05 06 00",
		"Ask with a payload":      "c0 07 05 00 01 68",
		"Last Ask with a payload": "c1 07 05 00 68",
		"frame too large":         "80 07 8180808004 00 00",
		"channel too large":       "84 07 05 808008 00 00",
		"number overflows":        "80 ffffffffffffffffff7f 05 00 00",
		"range too far":           "04 07 8080808004 01",
		"Waited is no flag":       "08 07 02",
		"unknown reason":          "09 07 10 00",
		"too much shed":           "11 07 8180808004",
		"Shed of no frame":        "11 818080808080808040 01",
		"Floor of no channel":     "0b 808004 07",
		"ECN count too large":     "02 00 00000000 00 00 8080808010 00 00 01 0a 01",
		"no ranges":               ack + "00 0a",
		"empty range":             ack + "01 0a 00",
		"range below zero":        ack + "01 0a 0b",
		"ranges that touch":       ack + "02 0a 01 00 01",
		"too many ranges":         ack + "31 7f" + strings.Repeat("01", 2*49-1),
	} {
		_, err := new(wire.Record).Parse(unhex(t, text))
		assert.ErrorIs(t, err, wire.ErrMalformed, name)
	}
}

func TestRandomFragmentsAndAcksRoundTrip(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	upTo := func(bits int) int { return random.IntN(1 << random.IntN(bits+1)) } // of every encoded length
	for range 3000 {
		p := wire.Fragment{Frame: random.Uint64() >> (2 + random.IntN(62)), Size: upTo(30), TermsSize: upTo(24), Channel: uint16(upTo(16))}
		p.Offset = random.IntN(p.TermsSize+p.Size+1) - p.TermsSize
		p.Payload = make([]byte, min(upTo(16), p.Size-p.Offset))
		ack := &wire.Record{Kind: wire.KindAck, Ack: wire.Ack{ArrivedAt: random.Uint32(), PairGap: time.Duration(upTo(30)) * time.Microsecond}}
		for edge, n := uint64(1)<<40, random.IntN(wire.MaxAckRanges); n >= 0; n-- {
			start := edge - uint64(1+upTo(30))
			ack.Ack.Ranges = append(ack.Ack.Ranges, wire.AckRange{Start: start, End: edge})
			edge = start - uint64(1+upTo(30))
		}
		require.Empty(t, parsesAs(t, ack, parsesAs(t, fragment(p), encode(p.Append(nil), ack))))

		require.LessOrEqual(t, len(p.AppendHeader(nil, len(p.Payload))), p.HeaderSize()+wiresize.MaxLength)
		p.Last = true
		require.Len(t, p.AppendHeader(nil, len(p.Payload)), p.HeaderSize())
	}
}

func TestDamagedRecordThatParsesEncodesBackTheSame(t *testing.T) {
	parsed := 0
	for text := range records {
		damaged := unhex(t, text)
		for at, original := range damaged {
			for value := range 256 {
				damaged[at] = byte(value)
				var r wire.Record
				if _, err := r.Parse(damaged); err == nil {
					parsesAs(t, &r, encode(nil, &r))
					parsed++
				}
			}
			damaged[at] = original
		}
	}
	assert.Greater(t, parsed, 1000)
}

func TestParsingAllocatesNothing(t *testing.T) {
	packet, rawTerms := (&wire.Header{Type: wire.TypeData}).Append(nil), terms.Append(nil)
	for _, r := range records {
		packet = encode(packet, r)
	}
	var (
		record      wire.Record
		parsedTerms wire.Terms
		count       int
		termsErr    error
	)
	assert.Zero(t, testing.AllocsPerRun(100, func() {
		var h wire.Header
		rest, err := h.Parse(packet)
		for count = 0; err == nil && len(rest) > 0; count++ {
			rest, err = record.Parse(rest)
		}
		termsErr = parsedTerms.Parse(rawTerms, termsFrame, 2)
	}))
	assert.Equal(t, len(records), count)
	assert.NoError(t, termsErr)
}

package fuzz

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/tolerance"
	"github.com/vrp/vrp/wire"
)

func appendRecord(b []byte, r *wire.Record) []byte {
	switch kind := r.Kind; kind {
	case wire.KindPadding:
		return append(b, 0)
	case wire.KindFragment:
		return r.Fragment.Append(b)
	case wire.KindAck:
		return r.Ack.Append(b)
	case wire.KindParity:
		return r.Parity.Append(b)
	case wire.KindChallenge, wire.KindResponse:
		return wire.AppendToken(b, kind, r.Token)
	case wire.KindUnheard:
		return wire.AppendUnheard(b, r.Unheard)
	case wire.KindShed:
		return r.Shed.Append(b)
	case wire.KindPing, wire.KindClose, wire.KindUnhurried:
		return wire.AppendBare(b, kind)
	}
	return r.Control.Append(b)
}

var sampleTerms = wire.Terms{
	Limits:  tolerance.Limits{PerFrame: 4, PerWindow: 4, Window: 8, InARow: 2, Unit: 2, Critical: []tolerance.Range{{Start: 1, End: 3}}},
	Ordered: true, Sequence: 2, Floor: 1, Lifetime: time.Second, Grace: 40 * ms, ParityWait: 5 * ms, Age: ms, HasStart: true,
}

// sampleRecords returns one record of each kind, encoded.
func sampleRecords() (samples [][]byte) {
	terms := sampleTerms.Append(nil)
	for _, r := range []*wire.Record{
		{Kind: wire.KindFragment, Fragment: wire.Fragment{Size: 2, Payload: []byte("hi")}},
		{Kind: wire.KindFragment, Fragment: wire.Fragment{
			Frame: 1, Size: 8, TermsSize: len(terms), Offset: -len(terms), Channel: 1, Ordered: true, End: true, Payload: append(terms, "six of"...),
		}},
		{Kind: wire.KindAck, Ack: wire.Ack{Ranges: []wire.AckRange{{Start: 2, End: 3}, {Start: 0, End: 1}}, Delay: ms, PairGap: ms}},
		{Kind: wire.KindParity, Parity: wire.Parity{Data: 2, Count: 2, Fragment: wire.Fragment{Frame: 2, Size: 4, Payload: []byte("xy")}}},
		{Kind: wire.KindPing}, {Kind: wire.KindChallenge, Token: 1}, {Kind: wire.KindResponse, Token: 1},
		{Kind: wire.KindUnhurried}, {Kind: wire.KindUnheard, Unheard: time.Second}, {Kind: wire.KindPadding},
		{Kind: wire.KindShed, Shed: wire.Shed{Frame: 1, Bytes: 2}},
	} {
		samples = append(samples, appendRecord(nil, r))
	}
	for _, kind := range controlKinds {
		n := wire.Control{Kind: kind, Range: tolerance.Range{Start: 1, End: 200}, Lost: 199, More: 2, Limit: 9, Channel: 1}
		samples = append(samples, n.Append(nil))
	}
	return append(samples, wire.AppendBare(nil, wire.KindClose))
}

var controlKinds = []wire.Kind{
	wire.KindRequest, wire.KindHole, wire.KindDelivered, wire.KindWait, wire.KindGo, wire.KindRefuse, wire.KindFloor, wire.KindCancel,
}

var packetTypes = []wire.Type{wire.TypeData, wire.TypeRetry, wire.TypeReset, wire.TypeHello, wire.TypeWelcome, wire.TypeVersion}

// What parses encodes back to the same values. The bytes may differ only by being fewer, since the
// parser takes numbers with leading zeros.
func FuzzPacket(f *testing.F) {
	for i, record := range sampleRecords() {
		header := wire.Header{Destination: 1, Number: 3, Phase: i > 7, Path: uint8(i)}
		f.Add(append(header.Append(nil), record...))
	}
	payloads := map[wire.Type][]byte{wire.TypeHello: new(wire.Hello).Append(nil), wire.TypeWelcome: (&wire.Welcome{Source: 1, Age: ms}).Append(nil)}
	for _, kind := range packetTypes {
		header := wire.Header{Type: kind, Destination: 1, Source: 2, Cookie: 3, Version: wire.Version, Limit: 200}
		f.Add(append(header.Append(nil), payloads[kind]...))
	}
	f.Fuzz(func(t *testing.T, packet []byte) {
		var header, again wire.Header
		records, err := header.Parse(packet)
		if err != nil {
			return
		}
		rest, err := again.Parse(header.Append(nil))
		require.NoError(t, err)
		require.Empty(t, rest)
		require.Equal(t, header, again)
		checkHandshake(t, records)

		for len(records) > 0 {
			var record, again wire.Record
			rest, err := record.Parse(records)
			if err != nil {
				return
			}
			encoded := appendRecord(nil, &record)
			require.LessOrEqual(t, len(encoded), len(records)-len(rest))
			records = rest
			rest, err = again.Parse(encoded)
			require.NoError(t, err)
			require.Empty(t, rest)
			require.Equal(t, record, again)
		}
	})
}

func checkHandshake(t *testing.T, payload []byte) {
	var hello wire.Hello
	if hello.Parse(payload) == nil {
		require.Equal(t, payload, hello.Append(nil))
	}
	var welcome, again wire.Welcome
	if welcome.Parse(payload) == nil {
		require.NoError(t, again.Parse(welcome.Append(nil)))
		require.Equal(t, welcome, again)
	}
}

func FuzzTerms(f *testing.F) {
	f.Add(sampleTerms.Append(nil), uint32(8))
	f.Add((&wire.Terms{Once: true, Latest: true}).Append(nil), uint32(0))
	f.Fuzz(func(t *testing.T, encoded []byte, declared uint32) {
		const maxRanges = 16
		var terms, again wire.Terms
		size := int(min(declared, wire.MaxFrameSize))
		if terms.Parse(encoded, size, maxRanges) != nil {
			return
		}
		require.LessOrEqual(t, len(terms.Limits.Critical), maxRanges)
		require.True(t, terms.Limits.Unit != 1 && terms.Limits.Unit <= size, "a unit of %d", terms.Limits.Unit)
		edge := 0
		for _, r := range terms.Limits.Critical {
			require.True(t, edge <= r.Start && r.Start < r.End && r.End <= size, "%v", r)
			edge = r.End
		}
		require.NoError(t, again.Parse(terms.Append(nil), size, maxRanges))
		require.Equal(t, terms, again)
	})
}

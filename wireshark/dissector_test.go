package wireshark_test

import (
	"crypto/ecdh"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/internal/transport/core"
	"github.com/vrp/vrp/wire"
)

// agree requires that the dissector found what package wire does.
func agree(t *testing.T, packet []byte, found fields) {
	t.Helper()
	want, err := parse(packet)
	want, found = want.essence(), found.essence()
	if err != nil { // the dissector also shows what it read of the bad part
		require.Greater(t, len(found), len(want), "%x", packet)
		want, found = append(want, "malformed"), append(found[:len(want):len(want)], found[len(found)-1])
	}
	require.Equal(t, want, found, "%x", packet)
}

// No port is named, so the heuristic has to find the sessions and to follow them when they move.
func TestOurTrafficReadsAsItDoesInGo(t *testing.T) {
	t.Parallel()
	strangers := []datagram{
		toResponder(fromHex(dataHeader + "0100")), toResponder(fromHex("11 767271 00000000000000aa 00000000 00")), toResponder(fromHex("11 767270")),
	}
	privateKey, err := ecdh.X25519().NewPrivateKey([]byte("thirty-two bytes, and no secret."))
	require.NoError(t, err)
	ours := slices.Concat(converse(1, core.Config{Extensions: extension.Of(3)}), converse(2, core.Config{Key: []byte("thirty-two bytes, and no secret.")}),
		converse(3, core.Config{PrivateKey: privateKey, Trust: func(frame.Identity) bool { return true }}))
	found := dissect(t, slices.Concat(strangers, ours))
	assert.Empty(t, slices.Concat(found[:len(strangers)]...))

	seen := map[string]bool{}
	for i, f := range found[len(strangers):] {
		agree(t, ours[i].Bytes, f)
		for _, field := range f {
			name, _, _ := strings.Cut(field, "=")
			seen[field], seen[name] = true, true
		}
	}
	wanted := fields{
		number("record", wire.KindFragment), "phase=0", "phase=1", "terms.part",
		"piece.granted=1", "piece.repair=1", "piece.end=1", "piece.ask=1", "piece.ordered=1",
		"term=1", "term=2", "term=3", "term=4", "term=5", "term=6",
	}
	for kind := range wire.TypeSealed + 1 {
		wanted.add(number("type", kind))
	}
	for kind := range wire.KindParity + 1 {
		wanted.add(number("record", kind))
	}
	for _, field := range wanted {
		assert.True(t, seen[field], "no packet has %s", field)
	}
	assert.False(t, seen["malformed"] || seen["bad_terms"])
}

func TestDamagedPacketsReadAsTheyDoInGo(t *testing.T) {
	t.Parallel()
	var sent []datagram
	for _, packet := range extremes() {
		_, err := parse(packet)
		require.NoError(t, err, "%x", packet)
		for i, b := range packet {
			sent = append(sent, toResponder(packet[:i+1]))
			if i > 0 && i < wire.DataHeaderSize && packet[0] == 0x10 {
				continue // any connection ID and number will do
			}
			for _, other := range []byte{0, b + 1, b ^ 0x80} {
				sent = append(sent, toResponder(slices.Concat(packet[:i], []byte{other}, packet[i+1:])))
			}
		}
	}
	for i, found := range dissect(t, sent, "-o", "vrp.ports:39000-39010,40002") {
		agree(t, sent[i].Bytes, found)
	}
}

func TestAShortCaptureIsNotMalformed(t *testing.T) {
	t.Parallel()
	var sent []datagram
	for _, packet := range extremes() {
		for uncaptured := range packet {
			sent = append(sent, datagram{toResponder(packet).Packet, uncaptured})
		}
	}
	var whole fields
	for i, found := range dissect(t, sent, "-d", "udp.port==40002,vrp") {
		if sent[i].uncaptured == 0 {
			whole = found
			agree(t, sent[i].Bytes, whole)
		}
		require.NotEmpty(t, found)
		for j, field := range found {
			require.True(t, field == "uncaptured" || strings.HasPrefix(whole[j], field),
				"%x less %d bytes has %s", sent[i].Bytes, sent[i].uncaptured, field)
		}
	}
}

func TestTheInfoColumn(t *testing.T) {
	t.Parallel()
	const fragment, tag = "81 05 06 00 6869", "000102030405060708090a0b0c0d0e0f"
	rows := []struct{ packet, info string }{
		// The examples of docs/protocol.md.
		{"11 767270 00000000000000aa 00000000 00  80 00 02 00 02 6869", "Open 0, Piece frame=0 [0,2)/2"},
		{dataHeader + "0e 0a 02 01 00 00 81 00 03 00 2bba", "Data 7, Parity frame=0 block=0 index=0"},
		{dataHeader + "02 12 00 00000000 00 00 01 09 02 00 03 ac02 07 01 01 80", "Data 7, Ack [7,9)"},
		{dataHeader + "02 0c 00 00000000 00 00 02 09 02 01 03  06 04 03 0a 00 02", "Data 7, Ack [7,9) +1, Delivered frame=3 +2 lost=10"},
		{dataHeader + "41 01 ff  09 03 01 0e 02", "Data 7, Optional 65, Refuse frame=1 (channel not open)"},
		{dataHeader + "0a 09 ffffffffffffffff3f", "Data 7, Cancel frame=4611686018427387903"},
		{dataHeader + "97 01 09 02 04 00 3f00 21", "Data 7, Piece frame=1 [0,1)/9 channel=2 Repair [malformed terms]"},
		{dataHeader + "01 00  0f 00", "Data 7, Ping, [malformed: a record is reserved]"},
		{"13 00000000000000aa 0a 00 00", "Reset (wrong key)"},
		{"13 00000000000000aa 0f 00 00", "Reset (identity not trusted)"},
		{"14 767270 00000000000000aa" + tag + tag + tag + tag + "76727069" + tag, "Hello with an identity"},
		{dataHeader + "40 05 01 00 07 01 ff  40 01 01", "Data 7, Extensions (1 7), Extensions [malformed list]"},
		{"21 767270 00000000000000aa", "[version 2 is not known]"},
		{"21 767270 0000000000000000", "[version 2 is not known]"},
		{"11 767270 0000000000000000 00000000 00", "[malformed: the source is 0]"},
		{"14 767270 0000000000000000", "[malformed: the source is 0]"},
		{"12 00000000000000aa 0000000000000000 00000000", "Accept, [malformed: the source is 0]"},
		{dataHeader + "c0 00 02 00 01 68", "Data 7, [malformed: Ask has a payload]"},
		{dataHeader + "0e 0a 02 01 00 00 81 00 03 01 2bba", "Data 7, [malformed: parity has a position]"},
		{dataHeader + "0e 0a 02 01 00 00 91 00 03 00 2bba", "Data 7, [malformed: parity has Repair or End]"},
		{dataHeader + "0e 0a 02 01 00 00 a1 00 03 00 2bba", "Data 7, [malformed: parity has Repair or End]"},
		{dataHeader + "0e 0a 02 01 00 00 c1 00 03 00 2bba", "Data 7, [malformed: Ask has a payload]"},
		// Packets that offload has joined, and a frame that only looks so.
		{dataHeader + fragment + "10 00000000000000bb 00000008" + fragment + "10 00000000000000bb 00000009 0100", "3 joined: Data 7, Piece frame=5 [0,2)/6"},
		{"16 00000000000000bb ffffffff" + tag + "17 00000000000000bb 00000000" + tag, "2 joined: Sealed 4294967295 phase=0"},
		{dataHeader + "81 05 0d 00  10 00000000000000bb 00000006", "Data 7, Piece frame=5 [0,13)/13"},
	}
	var sent []datagram
	var want strings.Builder
	for _, row := range rows {
		sent = append(sent, toResponder(fromHex(row.packet)))
		want.WriteString(row.info + "\n")
	}
	assert.Equal(t, want.String(), string(tshark(t, sent, "-o", `gui.column.format:"Info","%i"`)))
}

func TestJoinedPacketsReadAsTheyDoApart(t *testing.T) {
	t.Parallel()
	var joined []datagram
	var want []fields
	for run := converse(1, core.Config{}); len(run) > 0; {
		first, count := run[0], 1
		for count < len(run) && len(run[count-1].Bytes) == len(first.Bytes) && len(run[count].Bytes) <= len(first.Bytes) &&
			run[count].To == first.To && slices.Equal(run[count].Bytes[:9], first.Bytes[:9]) {
			count++
		}
		var all fields
		first.Bytes = nil
		for _, d := range run[:count] {
			f, err := parse(d.Bytes)
			require.NoError(t, err)
			all, first.Bytes = append(all, f...), append(first.Bytes, d.Bytes...)
		}
		run = run[count:]
		if count > 1 {
			joined, want = append(joined, first), append(want, all)
		}
	}
	require.Greater(t, len(joined), 10)
	for i, found := range dissect(t, joined, "-o", "vrp.ports:40002") {
		require.Equal(t, want[i].essence(), found.essence())
	}
}

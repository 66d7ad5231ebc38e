package wireshark_test

import (
	"encoding/hex"
	"errors"
	"fmt"
	"math"
	"net"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/internal/transport/seal"
	"github.com/vrp/vrp/wire"
)

// agree requires that the dissector found what package wire does.
func agree(t *testing.T, keys keyring, packet []byte, found fields) {
	t.Helper()
	want, err := keys.parse(packet)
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
	strangers := []datagram{toResponder(withCRC(fromHex(dataHeader + "01"))), toResponder(fromHex("24 767271 00000000000000aa 00")), toResponder(fromHex("24 767270"))}
	for _, name := range []string{"anonymous", "key", "identity", "plaintext"} {
		t.Run(name, func(t *testing.T) {
			ours, log := recorded(t, name)
			found, keys := dissect(t, slices.Concat(strangers, ours), withKeys(t, log)...), readKeyLog(log)
			assert.Empty(t, slices.Concat(found[:len(strangers)]...))
			for i, f := range found[len(strangers):] {
				agree(t, keys, ours[i].Bytes, f)
			}
			all := slices.Concat(found...)
			assert.Equal(t, name != "plaintext", slices.Contains(all, "key=2"))
			assert.False(t, slices.Contains(all, "malformed") || slices.Contains(all, "bad_terms"))
		})
	}
}

func TestAnEndpointsKeyLogOpensItsTraffic(t *testing.T) {
	t.Parallel()
	receiver, err := vrp.Listen("127.0.0.1:0", nil)
	require.NoError(t, err)
	defer receiver.Close()
	conn, err := net.ListenPacket("udp", "127.0.0.1:0")
	require.NoError(t, err)
	var log strings.Builder
	tapped := &tap{PacketConn: conn}
	sender, err := vrp.NewEndpoint(tapped, &vrp.Config{KeyLog: &log})
	require.NoError(t, err)
	_, err = sender.Send(t.Context(), receiver.Addr(), vrp.Frame{Data: []byte("no secret")})
	require.NoError(t, errors.Join(err, sender.Close()))

	tapped.mu.Lock()
	defer tapped.mu.Unlock()
	const filter = `vrp.fragment.data contains "no secret" or vrp.record == "Delivered"`
	assert.Regexp(t, "(?s)Fragment frame=0.*Delivered frame=0", string(tshark(t, tapped.seen, append(withKeys(t, log.String()), "-Y", filter)...)))
	assert.Empty(t, tshark(t, tapped.seen, "-Y", filter))
}

// The capture starts late, and goes back and forth among the keys. The log has a second secret for the same connection ID.
func TestOnlyWhatIsAuthenticIsDecrypted(t *testing.T) {
	t.Parallel()
	for name, cipher := range map[string]wire.Cipher{"AES": wire.CipherAES, "CHACHA": wire.CipherChaCha} {
		var sent []datagram
		var want strings.Builder
		for size, changes := range []int{60, 61, 60, 120, 0, 1, 3, 3, 3, 3, 3, 3, 3, 3, 3, 3, 3, 3} {
			keys := seal.NewKeys(cipher, seal.Secret{1}, seal.Secret{})
			for range changes {
				keys.Rekey()
			}
			h := wire.Header{Destination: 0xbb, Number: math.MaxUint32, Path: 15, Phase: keys.Phase()}
			packet := keys.Seal(append(h.Append(nil), make([]byte, size*size*size)...), seal.Nonce{Path: h.Path, Number: uint64(h.Number)})
			sent = append(sent, toResponder(packet))
			fmt.Fprintf(&want, "%d\t\n", changes)
		}
		for _, at := range []int{9, 13, 14, len(sent[1].Bytes) - 1} {
			damaged := slices.Clone(sent[1].Bytes)
			damaged[at] ^= 1
			sent = append(sent, toResponder(damaged))
			want.WriteString("\t1\n")
		}
		log := fmt.Sprintf("VRP_%s_SECRET 00000000000000bb %x\nVRP_%[1]s_SECRET 00000000000000bb %[3]x\n", name, seal.Secret{1}, seal.Secret{2})
		assert.Equal(t, want.String(), string(tshark(t, sent, append(withKeys(t, log), "-T", "fields", "-e", "vrp.key", "-e", "vrp.damaged")...)), name)
	}
}

func TestDamagedPacketsReadAsTheyDoInGo(t *testing.T) {
	t.Parallel()
	var sent []datagram
	for _, packet := range extremes() {
		_, err := keyring{}.parse(withCRC(packet))
		require.NoError(t, err, "%x", packet)
		for i, b := range packet {
			sent = append(sent, toResponder(withCRC(packet[:i+1])))
			if i > 0 && i < wire.DataHeaderSize && packet[0] == 0x20 {
				continue // any connection ID and number will do
			}
			for _, other := range []byte{0, b + 1, b ^ 0x80} {
				sent = append(sent, toResponder(withCRC(slices.Concat(packet[:i], []byte{other}, packet[i+1:]))))
			}
		}
	}
	for i, found := range dissect(t, sent, "-o", "vrp.ports:39000-39010,40002") {
		agree(t, nil, sent[i].Bytes, found)
	}
}

func TestAShortCaptureIsNotMalformed(t *testing.T) {
	t.Parallel()
	var sent []datagram
	for _, packet := range extremes() {
		packet = withCRC(packet)
		for uncaptured := range packet {
			sent = append(sent, datagram{toResponder(packet).Packet, uncaptured})
		}
	}
	var whole fields
	for i, found := range dissect(t, sent, "-d", "udp.port==40002,vrp") {
		if sent[i].uncaptured == 0 {
			agree(t, nil, sent[i].Bytes, found)
			whole = slices.DeleteFunc(found, func(field string) bool { return strings.HasPrefix(field, "crc") })
			continue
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
	data := func(number int, records string) string {
		return hex.EncodeToString(withCRC(fromHex(fmt.Sprintf("20 00000000000000bb %08x 00 %s", number, records))))
	}
	rows := []struct{ packet, info string }{
		{"24 767270 00000000000000aa 03 0000000000000000" + tag + tag + tag, "Hello (plaintext)"},
		{"20 00000000000000aa 00000007 00 01 00000000", "Data 7, [the CRC is wrong]"},
		{data(7, "80 00 02 00 02 6869"), "Data 7, Fragment frame=0 [0,2)/2"},
		{dataHeader + "01 00000000", "Data 7, [the CRC is wrong]"},
		{data(7, "0e 02 01 00 00 81 00 03 00 2bba"), "Data 7, Parity frame=0 block=0 index=0"},
		{data(7, "02 00 00000000 00 00 00 00 00 02 09 02 01 03  06 03 0a 00 02"), "Data 7, Ack [7,9) +1, Delivered frame=3 +2 lost=10"},
		{data(7, "0f  09 01 0d 00  0b 02 05"), "Data 7, Unhurried, Refuse frame=1 (channel not open), Floor 5 channel=2"},
		{data(7, "0a ffffffffffffffff3f"), "Data 7, Cancel frame=4611686018427387903"},
		{data(7, "97 01 09 02 04 00 0808 21"), "Data 7, Fragment frame=1 [0,1)/9 channel=2 Repair [malformed terms]"},
		{data(7, "11 05 8001  09 04 0f 00"), "Data 7, Shed frame=5 bytes=128, Refuse frame=4 (replaced)"},
		{data(7, "83 01 09 02 00 0a09"), "Data 7, Fragment frame=1 [0,0)/9"},
		{data(7, "83 01 09 02 00 0a0a"), "Data 7, Fragment frame=1 [0,0)/9 [malformed terms]"},
		{data(7, "83 01 09 02 00 0a01"), "Data 7, Fragment frame=1 [0,0)/9 [malformed terms]"},
		{data(7, "01 12"), "Data 7, Ping, [malformed: a record is unknown]"},
		{data(7, "c0 00 02 00 01 68"), "Data 7, [malformed: Ask has a payload]"},
		{data(7, "0e 02 01 00 00 81 00 03 01 2bba"), "Data 7, [malformed: parity has a position]"},
		{data(7, "0e 02 01 00 00 91 00 03 00 2bba"), "Data 7, [malformed: parity has Repair or End]"},
		{data(7, "0e 02 01 00 00 a1 00 03 00 2bba"), "Data 7, [malformed: parity has Repair or End]"},
		{"21 00000000000000cc 00000007 02" + tag, "Data 7 path=2, encrypted"},
		{"22 00000000000000aa 00000000000000cc", "Retry"},
		{"23 00000000000000aa 03 01 00", "Reset (wrong key)"},
		{"23 00000000000000aa 04 02 00", "Reset (identity not trusted)"},
		{"13 00000000000000aa 01 c0843d 00", "Version 1"},
		{"11 767270 00000000000000aa", "[version 1 is not known]"},
		{"24 767270 0000000000000000", "[malformed: the source is 0]"},
		// Packets that offload has joined, and a frame that only looks so.
		{data(7, fragment) + data(8, fragment) + data(9, "01"), "3 joined: Data 7, Fragment frame=5 [0,2)/6"},
		{"20 00000000000000cc ffffffff 00" + tag + "21 00000000000000cc 00000000 00" + tag, "2 joined: Data 4294967295, encrypted"},
		{data(7, "81 05 0e 00  20 00000000000000bb 00000006 00"), "Data 7, Fragment frame=5 [0,14)/14"},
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
	run, log := recorded(t, "key")
	plain, _ := recorded(t, "plaintext")
	keys := readKeyLog(log)
	for run = append(run, plain...); len(run) > 0; {
		first, count := run[0], 1
		for count < len(run) && len(run[count-1].Bytes) == len(first.Bytes) && len(run[count].Bytes) <= len(first.Bytes) &&
			run[count].From == first.From && run[count].To == first.To && slices.Equal(run[count].Bytes[:9], first.Bytes[:9]) {
			count++
		}
		var all fields
		first.Bytes = nil
		for _, d := range run[:count] {
			f, err := keys.parse(d.Bytes)
			require.NoError(t, err)
			all, first.Bytes = append(all, f...), append(first.Bytes, d.Bytes...)
		}
		run = run[count:]
		if count > 1 {
			joined, want = append(joined, first), append(want, all)
		}
	}
	require.Greater(t, len(joined), 10)
	for i, found := range dissect(t, joined, append(withKeys(t, log), "-o", "vrp.ports:40002")...) {
		require.Equal(t, want[i].essence(), found.essence())
	}
}

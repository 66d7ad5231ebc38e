package wireshark_test

import (
	"encoding/hex"
	"math"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/internal/testbed/sim"
	"github.com/vrp/vrp/internal/transport/seal"
	"github.com/vrp/vrp/tolerance"
	"github.com/vrp/vrp/wire"
)

// Wireshark has no dissector of its own for these ports.
const initiator, responder = "192.0.2.1:40001", "192.0.2.2:40002"

// recorded returns one of package wire's conversations, in which everything happens that can, and its key log.
func recorded(t *testing.T, name string) (sent []datagram, keyLog string) {
	text, err := os.ReadFile("../wire/testdata/v2/" + name + ".txt")
	require.NoError(t, err)
	for line := range strings.Lines(string(text)) {
		if f := strings.Fields(line); f[0] == "PACKET" {
			sent = append(sent, datagram{Packet: sim.Packet{From: netip.MustParseAddrPort(f[2]), To: netip.MustParseAddrPort(f[3]), Bytes: fromHex(f[4])}})
		}
	}
	return sent, string(text)
}

// withKeys returns the arguments that give tshark a key log.
func withKeys(t *testing.T, log string) []string {
	file := filepath.Join(t.TempDir(), "keys.log")
	require.NoError(t, os.WriteFile(file, []byte(log), 0o600))
	return []string{"-o", "vrp.keylog:" + file}
}

// A tap notes what a socket sends and receives.
type tap struct {
	net.PacketConn
	mu   sync.Mutex
	seen []datagram
}

func (c *tap) note(from, to string, packet []byte) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.seen = append(c.seen, datagram{Packet: sim.Packet{From: netip.MustParseAddrPort(from), To: netip.MustParseAddrPort(to), Bytes: slices.Clone(packet)}})
}

func (c *tap) WriteTo(packet []byte, to net.Addr) (int, error) {
	c.note(initiator, responder, packet)
	return c.PacketConn.WriteTo(packet, to)
}

func (c *tap) ReadFrom(packet []byte) (int, net.Addr, error) {
	n, from, err := c.PacketConn.ReadFrom(packet)
	if err == nil {
		c.note(responder, initiator, packet[:n])
	}
	return n, from, err
}

// fromHex ignores spaces.
func fromHex(text string) []byte {
	b, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		panic(err)
	}
	return b
}

func toResponder(packet []byte) datagram {
	return datagram{Packet: sim.Packet{From: netip.MustParseAddrPort(initiator), To: netip.MustParseAddrPort(responder), Bytes: packet}}
}

const dataHeader = "20 00000000000000bb 00000007 00"

// withCRC completes a Data packet of a plaintext session, and leaves any other as it is.
func withCRC(packet []byte) []byte {
	if len(packet) < wire.DataHeaderSize || packet[0]&^1 != 0x20 {
		return packet
	}
	return checksum().Seal(slices.Clone(packet), seal.Nonce{})
}

// extremes returns short packets of every kind, with values at their bounds or too long for a float64. They lack their CRCs.
func extremes() (packets [][]byte) {
	const counter, size, longest = 1<<62 - 1, wire.MaxFrameSize, 1 << 50 * time.Microsecond
	for _, kind := range []wire.Type{wire.TypeData, wire.TypeRetry, wire.TypeReset, wire.TypeHello, wire.TypeWelcome, wire.TypeVersion} {
		h := wire.Header{ // one damaged byte makes the source 0
			Type: kind, Destination: math.MaxUint64, Source: 1 << 63, Number: math.MaxUint32, Phase: true, Path: 15, Rank: 3,
			Security: wire.SecurityPlaintext, Version: 15, Cookie: math.MaxUint64 - 2, Reason: wire.ReasonReplaced, Limit: counter + 1,
		}
		packet := h.Append(nil)
		if kind == wire.TypeHello || kind == wire.TypeWelcome {
			packet = append(packet, "these bytes stand for a key, a payload and its tag"...)
		}
		packets = append(packets, packet)
	}
	packets = append(packets, fromHex("13 00000000000000aa 01 ffffffffffffffffff01 00"))
	terms := (&wire.Terms{
		Limits:  tolerance.Limits{PerFrame: size, PerWindow: 2, Window: 3, InARow: 1, Unit: 2, Critical: []tolerance.Range{{Start: 1, End: 2}, {Start: 5, End: size}}},
		Ordered: true, Sequence: counter, Floor: counter - 2, Lifetime: longest, Grace: time.Second, ParityWait: time.Millisecond,
		Once: true, Age: time.Minute, Latest: true, Start: math.MaxUint32, HasStart: true,
	}).Append(nil)
	records := [][]byte{
		(&wire.Ack{Ranges: []wire.AckRange{{Start: counter - 2, End: counter}, {Start: 0, End: 1<<53 + 1}}, Delay: longest, ArrivedAt: math.MaxUint32,
			ECN: wire.ECNCounts{ECT: math.MaxUint32, CE: 1}, FloodLoss: 255}).Append(nil),
		(&wire.Fragment{Frame: counter, Size: size, TermsSize: len(terms), Channel: math.MaxUint16, Ordered: true, Offset: -len(terms), Payload: append(terms, "hi"...)}).Append(nil),
		(&wire.Fragment{Size: size, TermsSize: wire.MaxTermsSize, Offset: size - 2, Payload: []byte("hi"), Last: true}).Append(nil),
		(&wire.Parity{Data: 128, Count: 128, Index: 127, Block: 1, Fragment: wire.Fragment{Frame: counter, Size: 257, Payload: []byte("hi")}}).Append(nil),
		(&wire.Fragment{Size: size, Ask: true, Last: true}).Append(nil),
		wire.AppendToken(nil, wire.KindChallenge, math.MaxUint64-2),
		wire.AppendUnheard(nil, time.Hour),
		wire.Shed{Frame: counter, Bytes: size}.Append(nil),
		fromHex("0f 01 03 00 0102"),
		fromHex("07 81808080808080808000"), // the longest var
	}
	for _, kind := range []wire.Kind{wire.KindRequest, wire.KindDelivered, wire.KindGo, wire.KindRefuse, wire.KindFloor} {
		records = append(records, (&wire.Control{
			Kind: kind, Frame: counter, Range: tolerance.Range{Start: 1, End: size}, Lost: size, Recovered: 1,
			More: 255, Waited: true, Reason: wire.ReasonReplaced, Limit: counter, Floor: counter, Channel: math.MaxUint16,
		}).Append(nil))
	}
	for _, record := range records {
		packets = append(packets, append(fromHex(dataHeader), record...))
	}
	return packets
}

package wireshark_test

import (
	"encoding/hex"
	"math"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/internal/testbed/netsim"
	"github.com/vrp/vrp/internal/testbed/sim"
	"github.com/vrp/vrp/internal/transport/core"
	"github.com/vrp/vrp/tolerance"
	"github.com/vrp/vrp/wire"
)

// Wireshark has no dissector of its own for these ports.
const initiator, responder = "192.0.2.1:40001", "192.0.2.2:40002"

// converse returns all that two hosts send each other on a lossy path, in a session where
// everything happens that can.
func converse(seed uint64, config core.Config) (sent []datagram) {
	w := sim.NewWorld(seed)
	config.PeerMemory = 40_000
	a, b := w.NewHost(initiator, config), w.NewHost(responder, config)
	w.Connect(a, b, netsim.Shape{Rate: 20e6, Delay: 10 * time.Millisecond, Loss: 0.15})
	w.Intercept = func(p sim.Packet) bool {
		p.Bytes = slices.Clone(p.Bytes)
		sent = append(sent, datagram{Packet: p})
		return true
	}
	read := (*frame.Message).Release
	b.OnMessage = read
	b.Core.OpenChannel(1)
	post := func(size int, f frame.Frame) {
		w.Run(time.Second)
		for i := range size {
			f.Data = append(f.Data, byte(i%251))
		}
		a.Post(b.Addr, f)
	}

	var scattered []tolerance.Range // enough for the terms to span packets
	for start := 0; start < 2400; start += 3 {
		scattered = append(scattered, tolerance.Range{Start: start, End: start + 1})
	}
	post(0, frame.Frame{})
	post(20_000, frame.Frame{Tolerance: tolerance.Tolerance{MaxLoss: 0.9, Critical: scattered[:2]}})
	post(20_000, frame.Frame{Tolerance: tolerance.Tolerance{MaxLoss: 0.2, MaxBurst: 1100}})
	post(4000, frame.Frame{Tolerance: tolerance.Tolerance{MaxLoss: 0.5, Critical: scattered}})
	post(4000, frame.Frame{Latency: 5 * time.Millisecond})
	post(100, frame.Frame{Channel: 1, Ordered: true, Lifetime: time.Millisecond})
	post(100, frame.Frame{Channel: 1, Ordered: true, Latency: time.Second, Tolerance: tolerance.Tolerance{MaxLoss: 1}})
	post(100, frame.Frame{Channel: 2})
	post(3000, frame.Frame{Once: true})
	b.OnMessage = nil // so that frames must wait for room
	for range 3 {
		post(15_000, frame.Frame{})
	}
	w.Run(time.Second)
	b.OnMessage = read
	b.Touch()
	post(100, frame.Frame{})
	a.Move("192.0.2.3:40003")
	post(100, frame.Frame{})
	for range 3 { // until the keys change
		w.Run(time.Minute)
		post(100, frame.Frame{})
	}
	w.Run(time.Second)
	w.NewHost(responder, config).Carrier = b.Carrier // a restart, which draws a Reset
	post(100, frame.Frame{})
	w.Run(time.Second)
	a.Core.Close(a.Clock())
	a.Touch()
	w.Run(time.Second)
	return sent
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

const dataHeader = "10 00000000000000bb 00000007"

// extremes returns short packets of every kind, with values at their bounds or too long for a float64.
func extremes() (packets [][]byte) {
	const counter, size, longest = 1<<62 - 1, wire.MaxFrameSize, 1 << 50 * time.Microsecond
	for kind := range wire.TypeSealed + 1 {
		h := wire.Header{
			Type: kind, Destination: math.MaxUint64, Source: 1<<63 + 1, Number: math.MaxUint32,
			Phase: true, Age: longest, Reason: 200, Limit: counter + 1,
		}
		packet := h.Append(nil)
		if kind >= wire.TypeHello {
			packet = append(packet, "fifty-eight bytes stand for a key, a payload and its tag.."...)
		}
		packets = append(packets, packet)
	}
	for _, kind := range []wire.Type{wire.TypeOpen, wire.TypeAccept} { // one damaged byte makes the source 0
		packets = append(packets, (&wire.Header{Type: kind, Destination: 1, Source: 1}).Append(nil))
	}
	terms := (&wire.Terms{
		Limits:  tolerance.Limits{PerFrame: size, PerWindow: 2, Window: 3, InARow: 1, Critical: []tolerance.Range{{Start: 1, End: 2}, {Start: 5, End: size}}},
		Ordered: true, Sequence: counter, Floor: counter - 2, Lifetime: longest, Grace: time.Second, ParityWait: time.Millisecond,
		Once: true, Age: time.Minute,
	}).Append(nil)
	records := [][]byte{
		(&wire.Ack{Ranges: []wire.AckRange{{Start: counter - 2, End: counter}, {Start: 0, End: 1<<53 + 1}}, Delay: longest, ArrivedAt: math.MaxUint32}).Append(nil),
		(&wire.Fragment{Frame: counter, Size: size, TermsSize: len(terms), Channel: math.MaxUint16, Ordered: true, Offset: -len(terms), Payload: append(terms, "hi"...)}).Append(nil),
		(&wire.Fragment{Size: size, TermsSize: wire.MaxTermsSize, Offset: size - 2, Payload: []byte("hi"), Last: true}).Append(nil),
		(&wire.Parity{Data: 128, Count: 128, Index: 127, Block: 1, Fragment: wire.Fragment{Frame: counter, Size: 257, Payload: []byte("hi")}}).Append(nil),
		(&wire.Fragment{Size: size, Ask: true, Last: true}).Append(nil),
		wire.AppendToken(nil, wire.KindChallenge, math.MaxUint64-2),
		fromHex("7f 02 abcd  01 01 ff  00 0102"),             // an optional record, a longer body, padding
		fromHex("82 00 01 07 00 08 40 01 ff 04 02 05 ff 21"), // an optional term, and a longer one
		fromHex("07 0a 81808080808080808000"),                // the longest var
	}
	for _, kind := range []wire.Kind{wire.KindRequest, wire.KindDelivered, wire.KindGo, wire.KindRefuse, wire.KindFloor} {
		records = append(records, (&wire.Control{
			Kind: kind, Frame: counter, Range: tolerance.Range{Start: 1, End: size}, Lost: size, Recovered: 1,
			More: 255, Waited: true, Reason: wire.ReasonChannel, Limit: counter, Channel: math.MaxUint16,
		}).Append(nil))
	}
	for _, record := range records {
		packets = append(packets, append(fromHex(dataHeader), record...))
	}
	return packets
}

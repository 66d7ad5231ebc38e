package wire_test

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/internal/testbed/sim"
	"github.com/vrp/vrp/internal/transport/core"
	"github.com/vrp/vrp/internal/transport/path"
	"github.com/vrp/vrp/internal/transport/send"
	"github.com/vrp/vrp/tolerance"
	"github.com/vrp/vrp/wire"
)

var rerecord = flag.Bool("record", false, "overwrite the recorded conversations; never do so for a released version")

var conversationKeys = map[string][]byte{"plain": nil, "keyed": []byte("thirty-two bytes, and no secret.")}

const (
	initiator, responder = "192.0.2.1:1", "192.0.2.2:1"
	rebound              = "192.0.2.1:2"
	journey              = 10 * time.Millisecond
)

// A turn is one frame of the conversation, which the network may rob of a packet.
type turn struct {
	second   int
	side     int
	size     int
	frame    frame.Frame
	lose     int // the nth full packet, from 1
	outcome  send.Cause
	hasHoles bool
}

var turns = []turn{
	{second: 1, size: 2},
	{second: 2, side: 1, size: 0},
	{second: 3, size: 3000, lose: 2},
	{second: 4, size: 4000, lose: 2, hasHoles: true, frame: frame.Frame{Tolerance: tolerance.Tolerance{MaxLoss: 0.5, Critical: []tolerance.Range{span(0, 8)}}}},
	{second: 5, size: 4001, lose: 2, frame: frame.Frame{Tolerance: tolerance.Tolerance{MaxLoss: 0.3, MaxBurst: 1100}}},
	{second: 6, size: 2500, lose: 1, frame: frame.Frame{Latency: 5 * time.Millisecond}},
	{second: 7, size: 1100, lose: 1, outcome: send.CauseExpired, frame: frame.Frame{Channel: 1, Ordered: true, Lifetime: journey}},
	{second: 8, size: 10, frame: frame.Frame{Channel: 1, Ordered: true, Latency: time.Second, Tolerance: tolerance.Tolerance{MaxLoss: 1}}},
	{second: 9, size: 11, outcome: send.CauseRefused, frame: frame.Frame{Channel: 2}},
	// The responder's application is not reading, so the second of these has to wait.
	{second: 10, size: 4500},
	{second: 11, size: 4501},
	// The initiator has moved.
	{second: 14, size: 12},
	{second: 125, side: 1, size: 13}, // under the next keys
}

// A conversation is two cores whose seeds, and so whose connection IDs and keys, are always the same.
type conversation struct {
	*sim.World
	sim.Referee
	hosts  [2]*sim.Host
	toLose int
}

func newConversation(key []byte) *conversation {
	c := &conversation{World: sim.NewWorld(1)}
	for i, addr := range []string{initiator, responder} {
		c.hosts[i] = c.NewHost(addr, core.Config{Key: key, PeerMemory: 8000, MaxPacketSize: path.BasePacketSize})
		c.hosts[i].Core.OpenChannel(1)
		c.hosts[i].OnMessage = c.Read
	}
	for _, turn := range turns {
		c.At(time.Duration(turn.second)*time.Second, func() {
			c.toLose = turn.lose
			c.Post(c.hosts[turn.side], c.hosts[1-turn.side].Addr, turn.size, turn.frame)
		})
	}
	a, b := c.hosts[0], c.hosts[1]
	c.At(10*time.Second, func() { b.OnMessage = nil })
	c.At(12*time.Second, func() { b.OnMessage = c.Read; b.Touch() })
	c.At(13*time.Second, func() { a.Move(rebound) })
	c.At(126*time.Second, func() { a.Core.Close(a.Clock()); a.Touch() })
	c.At(127*time.Second, func() { b.Core.Close(b.Clock()); b.Touch() })
	return c
}

// record returns a line for each packet that arrives: nanoseconds, source, destination and bytes.
func (c *conversation) record() (lines []byte) {
	carrier := func(now time.Duration, p *sim.Packet) []time.Duration {
		if len(p.Bytes) > 800 {
			c.toLose--
			if c.toLose == 0 {
				return nil
			}
		}
		lines = fmt.Appendf(lines, "%d %v %v %x\n", now+journey, p.From, p.To, p.Bytes)
		return []time.Duration{now + journey}
	}
	c.hosts[0].Carrier, c.hosts[1].Carrier = carrier, carrier
	c.Run(time.Hour)
	return lines
}

type recorded struct {
	sim.Packet
	at time.Duration
}

func readConversation(t *testing.T, name string) (packets []recorded) {
	file := filepath.Join("testdata", "v1", name+".txt")
	if *rerecord {
		require.NoError(t, os.WriteFile(file, newConversation(conversationKeys[name]).record(), 0o644))
	}
	text, err := os.ReadFile(file)
	require.NoError(t, err)
	for line := range strings.Lines(string(text)) {
		var p recorded
		var from, to string
		_, err := fmt.Sscanf(strings.TrimSpace(line), "%d %s %s %x", &p.at, &from, &to, &p.Bytes)
		require.NoError(t, errors.Join(err, p.From.UnmarshalText([]byte(from)), p.To.UnmarshalText([]byte(to))))
		packets = append(packets, p)
	}
	return packets
}

// Each core hears only the recording, and what it says goes nowhere.
func TestRecordedConversationsAreStillUnderstood(t *testing.T) {
	for name, key := range conversationKeys {
		t.Run(name, func(t *testing.T) {
			c := newConversation(key)
			for _, p := range readConversation(t, name) {
				c.Inject(p.at, p.Packet)
			}
			c.Run(time.Hour)
			require.NoError(t, c.Verdict())
			for i, turn := range turns {
				f := c.Frames[i]
				assert.Equal(t, turn.outcome, f.Outcome.Cause, "second %d", turn.second)
				assert.Equal(t, turn.outcome == send.CauseNone, f.Copies == 1, "second %d", turn.second)
				assert.Equal(t, turn.hasHoles, f.Holes != nil, "second %d", turn.second)
			}
		})
	}
}

func TestRecordedPacketsEncodeBackByteForByte(t *testing.T) {
	firstBytes, kinds := map[byte]bool{}, map[wire.Kind]bool{}
	for name := range conversationKeys {
		for _, p := range readConversation(t, name) {
			var header wire.Header
			rest, err := header.Parse(p.Bytes)
			require.NoError(t, err)
			firstBytes[p.Bytes[0]] = true
			encoded := header.Append(nil)
			for header.Type <= wire.TypeAccept && len(rest) > 0 {
				var record wire.Record
				rest, err = record.Parse(rest)
				require.NoError(t, err)
				kinds[record.Kind] = true
				if record.Kind == wire.KindPadding {
					encoded = wire.AppendPadding(encoded, len(p.Bytes))
				} else {
					encoded = encode(encoded, &record)
				}
			}
			require.Equal(t, p.Bytes, append(encoded, rest...))
		}
	}
	for first := byte(0x10); first <= 0x17; first++ {
		assert.True(t, firstBytes[first], "no packet starts with %x", first)
	}
	for kind := range wire.KindParity + 1 {
		assert.True(t, kinds[kind], "no record is of kind %d", kind)
	}
}

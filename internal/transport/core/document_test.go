package core_test

import (
	"cmp"
	"encoding/hex"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/internal/transport/core"
	"github.com/vrp/vrp/wire"
)

// examplesIn returns the bytes of each indented example in docs/protocol.md, by the first word of its caption.
func examplesIn(t *testing.T) map[string][]byte {
	text, err := os.ReadFile("../../../docs/protocol.md")
	require.NoError(t, err)
	examples, name := map[string][]byte{}, ""
	line := regexp.MustCompile(`^    ((?:[0-9a-f]{2})+(?: [0-9a-f]+)*) {2,}(\w+)`)
	for text := range strings.Lines(string(text)) {
		match := line.FindStringSubmatch(text)
		if match == nil {
			name = ""
			continue
		}
		name = cmp.Or(name, match[2])
		bytes, err := hex.DecodeString(strings.ReplaceAll(match[1], " ", ""))
		require.NoError(t, err)
		examples[name] = append(examples[name], bytes...)
	}
	return examples
}

// kindsIn returns the records of a plain packet.
func kindsIn(t *testing.T, packet []byte) (kinds []wire.Kind) {
	records, err := new(wire.Header).Parse(packet)
	for err == nil && len(records) > 0 {
		var r wire.Record
		records, err = r.Parse(records)
		kinds = append(kinds, r.Kind)
	}
	require.NoError(t, err)
	return kinds
}

func TestTheDocumentsOpenIsDeliveredAndAnswered(t *testing.T) {
	s := newScene(t, core.Config{}, core.Config{}, usualPath)
	s.b.OnMessage = func(m *frame.Message) { assert.Equal(t, "hi", string(m.Data)) }
	open := examplesIn(t)["Open"]
	s.forge(stranger(0), s.b, open)
	s.Run(time.Minute)
	answers, size := s.sentTo(stranger(0))
	require.NotEmpty(t, answers)
	assert.Equal(t, wire.TypeAccept, answers[0].Type)
	assert.Equal(t, []wire.Kind{wire.KindAck, wire.KindDelivered}, kindsIn(t, answers[0].Bytes))
	assert.LessOrEqual(t, size, 3*len(open))
	assert.EqualValues(t, 1, s.b.Core.Totals().Received.Frames)
}

func TestTheDocumentsParityRebuildsItsFrame(t *testing.T) {
	s, got := newScene(t, core.Config{}, core.Config{}, usualPath), ""
	s.b.OnMessage = func(m *frame.Message) { got = string(m.Data) }
	s.forge(stranger(0), s.b, append(opening(1, 0, wire.Fragment{Size: 3, Payload: []byte("hi")}), examplesIn(t)["Parity"]...))
	assert.Equal(t, "hi!", got)
}

func TestOpenOfEverySizeIsAcknowledged(t *testing.T) {
	shortest := wire.AppendBare(opening(1, 0), wire.KindPing)
	for size := len(shortest); size < 60; size++ {
		s := newScene(t, core.Config{}, core.Config{}, usualPath)
		s.forge(stranger(0), s.b, wire.AppendPadding(slices.Clone(shortest), size))
		answers, _ := s.sentTo(stranger(0))
		require.Len(t, answers, 1, "%d bytes", size)
		assert.Equal(t, []wire.Kind{wire.KindAck}, kindsIn(t, answers[0].Bytes))
	}
}

package core_test

import (
	"cmp"
	"encoding/hex"
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/frame"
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

func TestTheDocumentsExamplesAreDelivered(t *testing.T) {
	examples := examplesIn(t)
	for want, records := range map[string][]byte{
		"hi":  examples["Fragment"],
		"hi!": append((&wire.Fragment{Size: 3, Payload: []byte("hi")}).Append(nil), examples["Parity"]...),
	} {
		s, got := newScene(t, plaintext, plaintext, usualPath), ""
		s.arrives(s.send(s.b, s.a, 10), time.Second)
		s.b.OnMessage = func(m *frame.Message) { got = string(m.Data) }
		s.forge(s.a.Addr, s.b, dataPacket(s.connectionIDOf(s.b), 100, records))
		assert.Equal(t, want, got)
	}
}

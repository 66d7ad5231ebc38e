package rsr_test

import (
	"context"
	"encoding/binary"
	"encoding/hex"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/internal/testbed/rig"
	"github.com/vrp/vrp/rsr"
)

// The messages of docs/messages.md, spelled out, from a client whose channel is 8001.
func TestServerSpeaksTheDocumentedFormat(t *testing.T) {
	const echoHi = " 00 0000000000000000 04 6563686f 6869"
	synctest.Test(t, func(t *testing.T) {
		w := rig.NewWorld(t, rig.LongPath, nil)
		serve(t, w, handlers{"echo": {Func: echo}, "no": {Func: func(context.Context, *rsr.Delivery) ([]byte, error) {
			return nil, &rsr.HandlerError{Code: 404, Message: "no"}
		}}})
		answers, err := w.Near.OpenChannel(0x8001)
		require.NoError(t, err)
		for _, step := range []struct{ name, send, want string }{
			{"call", "52 01 8001 0000000000000001" + echoHi, "52 81 8001 0000000000000001 6869"},
			{"one-way", "52 02 8001 0000000000000002" + echoHi, "52 82 8001 0000000000000002"},
			{"early cancel", "52 03 8001 0000000000000004", ""},
			{"the call that it overtook", "52 01 8001 0000000000000004" + echoHi, ""},
			{"empty", "", ""},
			{"no request", "52 01 8001 0000000000000006 00", ""},
			{"short name", "52 01 8001 0000000000000007 00 0000000000000000 02 65", ""},
			{"an answer", "52 81 8001 0000000000000008", ""},
			{"another's channel", "52 01 0000 0000000000000009" + echoHi, ""},
			{"unknown kind", "52 7f 8001 000000000000000a" + echoHi, ""},
			{"error", "52 01 8001 000000000000000c 00 0000000000000000 02 6e6f", "52 83 8001 000000000000000c 00000194 6e6f"},
		} {
			_, err := w.Near.Send(t.Context(), rig.FarAddr, vrp.Frame{Data: unhex(t, step.send), Channel: 0x7F01})
			require.NoError(t, err)
			m, err := answers.Receive(rig.Within(t, time.Second))
			if step.want == "" {
				assert.ErrorIs(t, err, context.DeadlineExceeded, step.name)
			} else if assert.NoError(t, err, step.name) {
				assert.Equal(t, unhex(t, step.want), m.Data, step.name)
			}
		}
		_, err = w.Near.Receive(rig.Within(t, time.Second))
		assert.ErrorIs(t, err, context.DeadlineExceeded)
	})
}

func TestClientChecksWhatAServerAnswers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := rig.NewWorld(t, rig.LongPath, nil)
		requests, err := w.Far.OpenChannel(0x7F01)
		require.NoError(t, err)
		client := client(t, w)
		for _, step := range []struct{ start, rest, want string }{
			{"52 83", "00000007 6e6f", `code 7: "no"`},
			{"52 ff", "", "the outcome is unknown"},
			{"52 83", "000000", "deadline exceeded"},
			{"52 00", "", "deadline exceeded"},
		} {
			result := rig.Later(func() error { return call(rig.Within(t, time.Second), client, "h") })
			m, err := requests.Receive(t.Context())
			for err == nil && m.Data[1] != 1 { // the last call's cancellation
				m, err = requests.Receive(t.Context())
			}
			require.NoError(t, err)
			answer := unhex(t, step.start+hex.EncodeToString(m.Data[2:12])+step.rest)
			_, err = w.Far.Send(t.Context(), m.From, vrp.Frame{Data: answer, Channel: binary.BigEndian.Uint16(m.Data[2:])})
			require.NoError(t, err)
			assert.ErrorContains(t, <-result, step.want)
		}
	})
}

func unhex(t *testing.T, text string) []byte {
	t.Helper()
	b, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	require.NoError(t, err)
	return b
}

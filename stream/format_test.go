package stream_test

import (
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"io"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/internal/testbed/rig"
	"github.com/vrp/vrp/stream"
)

// A puppet dials by hand, in the format of docs/streams.md. Its channel is 8001 and its id is 7.
type puppet struct {
	*rig.World
	inbox   *vrp.Channel
	channel uint16
	further string // fields that a later version might add
}

func newPuppet(t *testing.T, w *rig.World) *puppet {
	t.Helper()
	inbox, err := w.Near.OpenChannel(0x8001)
	require.NoError(t, err)
	return &puppet{World: w, inbox: inbox, channel: 0x7F03}
}

func (p *puppet) say(t *testing.T, versionAndKind string, offset int, payload string) {
	t.Helper()
	data, err := hex.DecodeString(fmt.Sprintf("53%s8001%016x%04x%016x%016x%x%x",
		versionAndKind, 7, 16+len(p.further), offset, 1<<16, p.further, payload))
	require.NoError(t, err)
	_, err = p.Near.Send(t.Context(), rig.FarAddr, vrp.Frame{Data: data, Channel: p.channel})
	require.NoError(t, err)
}

// expect leaves out the sender's channel, which is random, and sends there from now on.
func (p *puppet) expect(t *testing.T, want string) {
	t.Helper()
	m, err := p.inbox.Receive(rig.Within(t, time.Second))
	require.NoError(t, err)
	p.channel = binary.BigEndian.Uint16(m.Data[3:])
	assert.Equal(t, strings.ReplaceAll(want, " ", ""), fmt.Sprintf("%x%x", m.Data[:3], m.Data[5:]))
}

func TestWhatAPeerSaysIsChecked(t *testing.T) {
	for name, test := range map[string]struct {
		versionAndKind string
		offset         int
		payload, want  string
	}{
		"finish":              {"0105", 2, "", ""},
		"close":               {"0106", 2, "", ""},
		"skipped frame":       {"0104", 5, "later", "byte 5 came where 2 was due"},
		"repeated frame":      {"0104", 0, "hi", "byte 0 came where 2 was due"},
		"skipped last frame":  {"0106", 5, "", "byte 5 came where 2 was due"},
		"beyond the window":   {"0104", 2, strings.Repeat("x", 256<<10), "more than it was allowed"},
		"reset":               {"0100", 0, "", "reset"},
		"channel taken since": {"0102", 2, "", "stopped answering"},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				w := rig.NewWorld(t, rig.LongPath, nil)
				l, p := listener(t, w), newPuppet(t, w)
				p.say(t, "0101", 0, "")
				p.expect(t, "53 01 03 0000000000000007 0010 0000000000000000 0000000000040000")
				c, err := l.Accept()
				require.NoError(t, err)
				require.NoError(t, write(c, []byte("yo")))
				p.expect(t, "53 01 04 0000000000000007 0010 0000000000000000 0000000000040000 796f")

				p.say(t, "01ff", 9, "an unknown kind")
				p.further = "unknown"
				p.say(t, "0104", 0, "hi")
				p.say(t, test.versionAndKind, test.offset, test.payload)
				got, err := io.ReadAll(c)
				assert.Equal(t, "hi", string(got))
				if test.want == "" {
					assert.NoError(t, err)
				} else if assert.ErrorIs(t, err, stream.ErrBroken) {
					assert.ErrorContains(t, err, test.want)
				}
			})
		})
	}
}

func TestListenerIgnoresJunkAndResetsAnotherVersion(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := rig.NewWorld(t, rig.LongPath, nil)
		listener(t, w)
		for _, junk := range []string{"", "S", "S\x01\x01\x80\x01 cut short", strings.Repeat("junk", 20)} {
			_, err := w.Near.Send(t.Context(), rig.FarAddr, vrp.Frame{Data: []byte(junk), Channel: 0x7F03})
			require.NoError(t, err)
		}
		p := newPuppet(t, w)
		p.say(t, "0201", 0, "")
		p.expect(t, "53 01 00 0000000000000007 0010 0000000000000000 0000000000000000")
	})
}

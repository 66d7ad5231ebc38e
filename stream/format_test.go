package stream_test

import (
	"encoding/binary"
	"encoding/hex"
	"errors"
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
}

func newPuppet(t *testing.T, w *rig.World) *puppet {
	t.Helper()
	inbox, err := w.Near.OpenChannel(0x8001)
	require.NoError(t, err)
	return &puppet{World: w, inbox: inbox, channel: 0x7F03}
}

func (p *puppet) say(t *testing.T, kind string, offset int, payload string) {
	t.Helper()
	data, err := hex.DecodeString(fmt.Sprintf("53%s8001%016x%016x%016x00%x", kind, 7, offset, 1<<16, payload))
	require.NoError(t, err)
	_, err = p.Near.Send(t.Context(), rig.FarAddr, vrp.Frame{Data: data, Channel: p.channel})
	require.NoError(t, err)
}

// expect leaves out the sender's channel, which is random, and sends there from now on.
func (p *puppet) expect(t *testing.T, want string) {
	t.Helper()
	m, err := p.inbox.Receive(rig.Within(t, time.Second))
	require.NoError(t, err)
	p.channel = binary.BigEndian.Uint16(m.Data[2:])
	assert.Equal(t, strings.ReplaceAll(want, " ", ""), fmt.Sprintf("%x%x", m.Data[:2], m.Data[4:]))
}

const receivedTwo = "\x00\x00\x00\x00\x00\x00\x00\x02"

func TestWhatAPeerSaysIsChecked(t *testing.T) {
	for name, test := range map[string]struct {
		kind          string
		offset        int
		payload, want string
	}{
		"finish":             {"07", 2, "", ""},
		"close":              {"08", 2, receivedTwo, ""},
		"skipped frame":      {"06", 5, "later", "byte 5 came where 2 was due"},
		"repeated frame":     {"06", 0, "hi", "byte 0 came where 2 was due"},
		"skipped last frame": {"08", 5, receivedTwo, "byte 5 came where 2 was due"},
		"beyond the window":  {"06", 2, strings.Repeat("x", 256<<10), "more than it was allowed"},
		"yields too much":    {"04", 0, "\x00\x00\x00\x00\x00\x04\x00\x00", "gave back more"},
		"reset":              {"00", 0, "", "reset"},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				w := rig.NewWorld(t, rig.LongPath, nil)
				l, p := listener(t, w), newPuppet(t, w)
				p.say(t, "01", 0, "")
				p.expect(t, "53 05 0000000000000007 0000000000000000 0000000000040000 00")
				c, err := l.Accept()
				require.NoError(t, err)
				require.NoError(t, write(c, []byte("yo")))
				p.expect(t, "53 06 0000000000000007 0000000000000000 0000000000040000 00 796f")

				p.say(t, "ff", 9, "an unknown kind")
				p.say(t, "08", 0, "short")
				p.say(t, "06", 0, "hi")
				p.say(t, test.kind, test.offset, test.payload)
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

func TestListenerIgnoresJunk(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := rig.NewWorld(t, rig.LongPath, nil)
		listener(t, w)
		for _, junk := range []string{"", "S", "S\x01\x80\x01 cut short", strings.Repeat("junk", 20)} {
			_, err := w.Near.Send(t.Context(), rig.FarAddr, vrp.Frame{Data: []byte(junk), Channel: 0x7F03})
			require.NoError(t, err)
		}
		p := newPuppet(t, w)
		p.say(t, "01", 0, "")
		p.expect(t, "53 05 0000000000000007 0000000000000000 0000000000040000 00")
	})
}

// Data may wait for seconds on a slow uplink, and a grant that only rode on it would hold up the other direction.
func TestGrantGoesApartFromData(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := rig.NewWorld(t, rig.LongPath, nil)
		l, p := listener(t, w), newPuppet(t, w)
		p.say(t, "01", 0, "")
		p.expect(t, "53 05 0000000000000007 0000000000000000 0000000000040000 00")
		c, err := l.Accept()
		require.NoError(t, err)
		p.say(t, "06", 0, strings.Repeat("x", 40_000))
		for range 40 {
			_, err = io.CopyN(io.Discard, c, 1000)
			require.NoError(t, errors.Join(err, write(c, []byte("x"))))
			time.Sleep(time.Millisecond)
		}
		time.Sleep(time.Second)
		var kinds []byte
		for m, _ := p.inbox.TryReceive(); m != nil; m, _ = p.inbox.TryReceive() {
			kinds = append(kinds, m.Data[1])
		}
		assert.Contains(t, kinds, byte(2))
	})
}

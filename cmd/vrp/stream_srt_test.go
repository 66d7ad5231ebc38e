package main

import (
	"bytes"
	"context"
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/internal/testbed/tstest"
)

// srtTerms has a latency that a busy machine cannot use up.
const srtTerms = "passphrase=ten-letters+%41&pbkeylen=32&latency=1000000"

func freePort(t *testing.T) int {
	conn, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	require.NoError(t, err)
	defer conn.Close()
	return conn.LocalAddr().(*net.UDPAddr).Port
}

// startFFmpeg runs one that is built with libsrt, until the test ends. It copies bytes, and parses nothing.
func startFFmpeg(t *testing.T, from, to string) {
	if !bytes.Contains(tstest.FFmpeg(t, nil, "-protocols"), []byte(" srt\n")) {
		t.Skip("this ffmpeg has no SRT")
	}
	arguments := fmt.Sprintf("-nostdin -v fatal -f data -raw_packet_size 1316 -i %s -map 0 -c copy -flush_packets 1 -f data %s", from, to)
	cmd := exec.CommandContext(t.Context(), "ffmpeg", strings.Fields(arguments)...)
	cmd.Stderr = t.Output()
	require.NoError(t, cmd.Start())
	t.Cleanup(func() { _ = cmd.Wait() })
}

// ffmpeg takes the stream from one gateway and hands it to another, so each role meets libsrt.
func TestStreamThroughLibsrt(t *testing.T) {
	for name, gatewaysListen := range map[string]bool{"listening": true, "calling": false} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			clip, dir := tstest.Encode(t, tstest.H264), t.TempDir()
			source, recording := filepath.Join(dir, "in.ts"), filepath.Join(dir, "out.ts")
			require.NoError(t, os.WriteFile(source, bytes.Repeat(clip, 60), 0o600))
			ours, theirs := "mode=listener", "mode=caller"
			if !gatewaysListen {
				ours, theirs = theirs, ours
			}
			first, second := fmt.Sprintf("srt://127.0.0.1:%d?%s&", freePort(t), srtTerms), fmt.Sprintf("srt://127.0.0.1:%d?%s&", freePort(t), srtTerms)
			ctx, interrupt := context.WithCancel(t.Context())
			defer interrupt()
			receiver := start(ctx, t, "stream --lifetime 1m "+second+ours+" "+recording)
			sender := start(ctx, t, "stream "+source+" "+first+ours)
			if gatewaysListen {
				receiver.addresses(1)
				sender.addresses(1)
			}
			startFFmpeg(t, first+theirs, second+theirs)
			require.Eventually(t, func() bool {
				got, _ := os.ReadFile(recording)
				return bytes.HasPrefix(got, clip)
			}, 20*time.Second, 50*time.Millisecond)
			interrupt()
			status, _, stderr := receiver.wait()
			assert.Zero(t, status)
			assert.NotContains(t, stderr, "ten-letters")
			sender.status()
		})
	}
}

func TestStreamOverSRTEndsWholeAndTurnsStrangersAway(t *testing.T) {
	t.Parallel()
	clip, dir := bytes.Join(tstest.Clip(6, 3000), nil), t.TempDir()
	source, recording := filepath.Join(dir, "in.ts"), filepath.Join(dir, "out.ts")
	require.NoError(t, os.WriteFile(source, clip, 0o600))
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	receiver := start(ctx, t, "stream srt://@127.0.0.1:0?streamid=#!::r=one&"+srtTerms+" "+recording)
	call := "stream " + source + " " + receiver.addresses(1)[0]
	for _, options := range []string{"", "?passphrase=other-letters"} {
		status, _, stderr := runLine(ctx, call+options)
		assert.Equal(t, exitFailed, status)
		assert.Contains(t, stderr, "the passphrases differ")
	}
	stranger := start(ctx, t, call+"?streamid=two&"+srtTerms)
	receiver.stderr.await(t, regexp.MustCompile("its stream ID differs"), 1)
	status, _, stderr := runLine(ctx, call+"?streamid=%23!::r=one&"+srtTerms)
	require.Zero(t, status, stderr)
	assertFileHolds(t, recording, string(clip))
	interrupt()
	stranger.status()
	receiver.status()
}

func TestStreamSidesThatAreRefused(t *testing.T) {
	unsetKeyVariable(t)
	inDirWithFiles(t, map[string]string{"clip.ts": string(tstest.Clip(1, 500)[0])})
	assertRefused(t, exitUsage, map[string]string{
		"stream clip.ts srt://:0":                      "--insecure",
		"stream - srt://localhost:1?passphrase=short":  "10 to 79",
		"stream - srt://localhost:1?mode=rendezvous":   "caller or listener",
		"stream - srt://localhost:1?latency=soon":      "latency must be",
		"stream - srt://localhost:1?peeridletimeo=5":   "in milliseconds",
		"stream - srt://localhost:1?tlpktdrop=0":       "takes the options",
		"stream - udp://localhost:1?ttl=0":             "1 to 255",
		"stream - udp://localhost:1?interface=lo":      "for a multicast group",
		"stream udp://10.0.0.1@127.0.0.1:1 -":          "SENDER@GROUP",
		"stream - udp://localhost:1/news":              "only vrp://",
		"stream - vrp://:1/news":                       "only a call",
		"stream - vrp://localhost:1/né":                "cannot name a stream",
		"stream - vrp://localhost:1 --playout 300ms":   "beside the player",
		"stream - - --playout 2h":                      "from 1ms to 1m",
		"stream - - --interval 1ms":                    "at least 10ms",
		"stream - - -":                                 "the same address",
		"stream - udp://127.0.0.1:1 rtp://localhost:1": "the same address",
		"relay :0":                                       "--insecure",
		"relay 127.0.0.1:0 --publish alice=news":         "need --identity",
		"relay :0 --identity a --trust b --play someone": "WHO=NAME",
		"relay 127.0.0.1:0 --max-viewers 0":              "above 0",
	})
	t.Setenv(keyVariable, "six or more random words")
	assertRefused(t, exitUsage, map[string]string{"stream clip.ts srt://:0": "would let anyone watch"})
	assertRefused(t, exitFailed, map[string]string{"stream clip.ts out.ts ./out.ts": "twice"})
}

func TestAGroupOnAnotherInterfaceIsAnotherAddress(t *testing.T) {
	side := func(options string, source bool) streamSide {
		s, err := parseStreamSide("udp://239.1.1.1:5004"+options, source)
		require.NoError(t, err)
		s.at = netip.MustParseAddrPort(s.address)
		return s
	}
	for options, same := range map[string]bool{"?interface=a": true, "": true, "?interface=b": false} {
		assert.Equal(t, same, side(options, false).calls(side("?interface=a", true)), options)
		assert.Equal(t, same, side(options, false).repeats(side("?interface=a", false)), options)
	}
}

func TestAPassphraseIsReadAsEachProgramDoes(t *testing.T) {
	assert.Equal(t, []string{"ten letters%41", "ten+letters%41", "ten+lettersA", "ten lettersA"}, passphraseReadings("ten+letters%41"))
	assert.Equal(t, []string{"100%-secret"}, passphraseReadings("100%-secret"))
}

func TestRelayBetweenTwoCommands(t *testing.T) {
	clip := string(bytes.Join(tstest.Clip(6, 3000), nil))
	inDirWithFiles(t, map[string]string{"clip.ts": clip})
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	relay := start(ctx, t, "relay --lifetime 1m --tolerance 0 127.0.0.1:0")
	url := relay.addresses(1)[0] + "/studio/1"
	viewer := start(ctx, t, "stream --once --playout 20ms --lifetime 1m "+url+" one.ts two.ts")
	relay.stderr.await(t, regexp.MustCompile("/studio/1: Sending to"), 1)
	status, _, stderr := runLine(ctx, patientStream+"clip.ts "+url)
	require.Zero(t, status, stderr)
	assert.Zero(t, viewer.status())
	assertFileHolds(t, "one.ts", clip)
	assertFileHolds(t, "two.ts", clip)
	interrupt()
	assert.Zero(t, relay.status())
}

package main

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/internal/hostport"
	"github.com/vrp/vrp/internal/testbed/tstest"
)

// patientStream keeps a busy machine from making pictures stale, or holes.
const patientStream = "stream --lifetime 1m --tolerance 0 "

// startStream runs a gateway that listens, and returns its URL and a function that waits for its status.
func startStream(ctx context.Context, t *testing.T, arguments string) (url string, wait func() int) {
	t.Helper()
	gateway := start(ctx, t, patientStream+arguments)
	return gateway.addresses(1)[0], gateway.status
}

func TestStreamFromFFmpegIsByteForByte(t *testing.T) {
	for name, encoder := range map[string]string{"H.264": tstest.H264, "H.265": tstest.H265} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			clip := tstest.Encode(t, encoder)
			const remux = "-i - -c copy -f mpegts "
			want := tstest.FFmpeg(t, clip, remux+"-")
			player, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
			require.NoError(t, err)
			defer player.Close()
			require.NoError(t, player.SetReadBuffer(4<<20))
			require.NoError(t, player.SetReadDeadline(time.Now().Add(time.Minute)))
			played := make(chan []byte, 1)
			go func() {
				got := make([]byte, 2*len(want))
				n, _ := io.ReadAtLeast(player, got, 2*len(want))
				played <- got[:n]
			}()

			ctx, interrupt := context.WithCancel(t.Context())
			defer interrupt()
			far, waitFar := startStream(ctx, t, "vrp://@127.0.0.1:0 udp://"+player.LocalAddr().String())
			near, waitNear := startStream(ctx, t, "udp://127.0.0.1:0 "+far)
			// The source restarts, and this time ends its datagrams in the middle of packets.
			tstest.FFmpeg(t, clip, "-readrate 3 "+remux+near)
			tstest.FFmpeg(t, clip, "-readrate 3 "+remux+"-flush_packets 0 "+near)
			assert.True(t, bytes.Equal(slices.Concat(want, want), <-played))
			interrupt()
			assert.Zero(t, waitNear())
			assert.Zero(t, waitFar())
		})
	}
}

func TestStreamFromAFileToACallersStandardOutput(t *testing.T) {
	t.Chdir(t.TempDir())
	t.Setenv(keyVariable, "six or more random words")
	clip := slices.Concat(tstest.Clip(6, 3000)...)
	require.NoError(t, os.WriteFile("clip.ts", clip, 0o600))
	url, wait := startStream(t.Context(), t, "clip.ts vrp://@127.0.0.1:0")
	status, stdout, stderr := runLine(t.Context(), patientStream+"--once --json "+url+" -")
	require.Zero(t, status, stderr)
	assert.Equal(t, string(clip), stdout)
	assert.Contains(t, stderr, `{"event":"notice","text":"Receiving from 127.0.0.1:`)
	assert.Contains(t, stderr, "settings do nothing here")
	assert.Zero(t, wait())
}

func TestStreamOverwritesNothing(t *testing.T) {
	clip := string(tstest.Clip(1, 1000)[0])
	inDirWithFiles(t, map[string]string{"old.ts": clip, "notes": "old"})
	record := func(input, name string) int {
		return run(t.Context(), []string{"stream", "--lifetime=1m", "-", name}, strings.NewReader(input), t.Output(), t.Output())
	}
	for _, name := range []string{"old.ts", "new.ts"} {
		assert.Equal(t, exitFailed, record("not a stream", name))
	}
	assert.NoFileExists(t, "new.ts")
	for name, want := range map[string]int{"old.ts": 0, "new.ts": 0, os.DevNull: 0, "notes": exitFailed} {
		assert.Equal(t, want, record(clip, name), name)
	}
	for name, want := range map[string]string{"old.ts": clip + clip, "new.ts": clip, "notes": "old"} {
		assertFileHolds(t, name, want)
	}
}

func TestReportsThatNobodyReadsHoldNothingUp(t *testing.T) {
	t.Chdir(t.TempDir())
	reader, unread := io.Pipe()
	defer reader.Close()
	clip := slices.Concat(tstest.Clip(4, 1000)...)
	require.NoError(t, os.WriteFile("show.ts", clip, 0o600)) // for a notice
	assert.Zero(t, run(t.Context(), strings.Fields("stream --interval 10ms - show.ts"), bytes.NewReader(clip), unread, unread))
	assertFileHolds(t, "show.ts", string(clip)+string(clip))
}

func TestStreamWaitsForANameToResolve(t *testing.T) {
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	far, waitFar := startStream(ctx, t, "vrp://@127.0.0.1:0 "+os.DevNull)
	var known atomic.Bool
	near := start(hostport.WithSystem(ctx, hostport.System{LookupNetIP: func(_ context.Context, _, host string) ([]netip.Addr, error) {
		if !known.Load() {
			return nil, &net.DNSError{Err: "no such host", Name: host}
		}
		return []netip.Addr{netip.MustParseAddr("127.0.0.1")}, nil
	}}), t, "stream udp://127.0.0.1:0 "+strings.Replace(far, "127.0.0.1", "far.test", 1))
	near.stderr.await(t, regexp.MustCompile(`Calling far.test:\d+ again: .*no such host`), 1)
	known.Store(true)
	near.stderr.await(t, regexp.MustCompile(`Connected to 127.0.0.1`), 1)
	interrupt()
	assert.Zero(t, near.status())
	assert.Zero(t, waitFar())
}

func TestStreamRefusesToFeedItself(t *testing.T) {
	held, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)}) // so that no one else has the port
	require.NoError(t, err)
	defer held.Close()
	lines := map[string]string{}
	for _, sides := range []string{
		"udp://127.0.0.1:%d udp://localhost:%[1]d",
		"udp://localhost:%d udp://0.0.0.0:%[1]d",
		"udp://:%d vrp://127.0.0.1:%[1]d",
		"vrp://localhost:%d vrp://:%[1]d",
	} {
		lines["stream --insecure "+fmt.Sprintf(sides, held.LocalAddr().(*net.UDPAddr).Port)] = "the same address"
	}
	assertRefused(t, exitUsage, lines)

	at := netip.MustParseAddrPort
	assert.False(t, reaches(at("127.0.0.1:1"), at("127.0.0.1:2")))
	assert.False(t, reaches(at("127.0.0.2:1"), at("127.0.0.1:1")))
	assert.False(t, reaches(at("203.0.113.77:1"), at("0.0.0.0:1")))
}

func TestInterruptDoesNotWaitForAGatewayThatDoesNotAnswer(t *testing.T) {
	mute, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	require.NoError(t, err)
	defer mute.Close()
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	gateway := start(ctx, t, patientStream+"--interval 10ms --json udp://127.0.0.1:0 vrp://"+mute.LocalAddr().String())
	encoder, err := net.Dial("udp", strings.TrimPrefix(gateway.addresses(1)[0], "udp://"))
	require.NoError(t, err)
	defer encoder.Close()
	_, err = encoder.Write(slices.Concat(tstest.Clip(4, 1000)...))
	require.NoError(t, err)
	gateway.stdout.await(t, regexp.MustCompile(`"rate_bps":[1-9](?s:.*)"rate_bps":0`), 1)
	interruptedAt := time.Now()
	interrupt()
	assert.Zero(t, gateway.status())
	assert.Less(t, time.Since(interruptedAt), 1500*time.Millisecond, "Endpoint.Close would wait 2 s")
}

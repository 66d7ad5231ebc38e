//go:build compat

package compat

import (
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/internal/testbed/tstest"
)

// patientTerms keep a busy machine from making pictures stale, or holes.
var patientTerms = []string{"--latency=20s", "--lifetime=1m"}

func TestAGatewayCallsTheReceiver(t *testing.T) {
	eachDirectionAndKey(t, func(t *testing.T, d direction) {
		v, flags := newVideo(t), d.commandFlags(t)
		receiver := startCommand(t, d.to, withFlags(flags, "stream", "vrp://@"+anyPort, v.recording, "--once")...)
		sender := startCommand(t, d.from, withFlags(slices.Concat(flags, patientTerms), "stream", v.source, "vrp://"+receiver.address(t).String())...)
		v.requireRecorded(t, sender, receiver)
	})
}

func TestAGatewayCallsTheSender(t *testing.T) {
	eachDirectionAndKey(t, func(t *testing.T, d direction) {
		v, flags := newVideo(t), d.commandFlags(t)
		sender := startCommand(t, d.from, withFlags(slices.Concat(flags, patientTerms), "stream", v.source, "vrp://@"+anyPort)...)
		receiver := startCommand(t, d.to, withFlags(flags, "stream", "vrp://"+sender.address(t).String(), v.recording, "--once")...)
		v.requireRecorded(t, sender, receiver)
	})
}

// A release gives no name, and so uses the relay's stream that has none.
func TestAGatewayUsesTheRelay(t *testing.T) {
	eachDirectionAndKey(t, func(t *testing.T, d direction) {
		v, flags := newVideo(t), d.commandFlags(t)
		relay := startCommand(t, workingTree, withFlags(slices.Concat(flags, patientTerms), "relay", anyPort)...)
		url := "vrp://" + relay.address(t).String()
		receiver := startCommand(t, d.to, withFlags(flags, "stream", url, v.recording, "--once")...)
		relay.awaitEvent(t, "viewer", "")
		v.requireRecorded(t, startCommand(t, d.from, withFlags(slices.Concat(flags, patientTerms), "stream", v.source, url)...), receiver)
	})
}

// A video is half a second of MPEG-TS, and the paths that it goes from and to.
type video struct {
	clip              []byte
	source, recording string
}

func newVideo(t *testing.T) video {
	t.Helper()
	dir := t.TempDir()
	v := video{slices.Concat(tstest.Clip(15, 10_000)...), filepath.Join(dir, "source.ts"), filepath.Join(dir, "recording.ts")}
	require.NoError(t, os.WriteFile(v.source, v.clip, 0o600))
	return v
}

func (v video) requireRecorded(t *testing.T, sender, receiver command) {
	t.Helper()
	sender.requireSuccess(t)
	receiver.requireSuccess(t)
	recorded, err := os.ReadFile(v.recording)
	require.NoError(t, err)
	requireSameBytes(t, v.clip, recorded, "the recording")
}

package main

import (
	"context"
	"encoding/json"
	"net/netip"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestDemoOfAnEmptyFile(t *testing.T) {
	t.Chdir(t.TempDir())
	require.NoError(t, os.WriteFile("empty", nil, 0o600))
	status, stdout, stderr := runLine(t.Context(), "demo --rtt 2ms empty")
	assert.Zero(t, status, stderr)
	assert.Contains(t, stdout, "identical: SHA-256 e3b0c442")
}

func TestInterrupt(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	status, _, stderr := runLine(ctx, "demo")
	assert.Equal(t, exitInterrupted, status)
	assert.Equal(t, "vrp demo: interrupted\n", stderr)
	status, _, _ = runLine(ctx, "perf listen 127.0.0.1:0")
	assert.Zero(t, status)
}

// listenOnce returns the address of a perf listener, and a function that waits for its exit status.
func listenOnce(t *testing.T) (address string, wait func() int) {
	t.Helper()
	listener := start(t.Context(), t, "perf listen 127.0.0.1:0 --once")
	return listener.addresses(1)[0], listener.status
}

func TestPerfWithEachController(t *testing.T) {
	for _, name := range new(controlFlags).names() {
		at, wait := listenOnce(t)
		status, stdout, stderr := runLine(t.Context(), "perf "+at+" -t 100ms --max-rate 20M --controller "+name)
		require.Zero(t, status, stderr)
		assert.Contains(t, stdout, "Summary of 0.05-0.1 s")
		assert.Zero(t, wait())
	}
}

func TestPerfPrintsJSONLines(t *testing.T) {
	at, wait := listenOnce(t)
	status, stdout, stderr := runLine(t.Context(), "perf "+at+" -t 200ms --fps 50 --deadline 30s -P 2 --json")
	require.Zero(t, status, stderr)
	assert.Zero(t, wait())

	var events []string
	var last struct {
		Event  string
		Frames int
		OnTime float64 `json:"on_time"`
		Flows  []struct{ Frames int }
	}
	for line := range strings.Lines(stdout) {
		require.NoError(t, json.Unmarshal([]byte(line), &last))
		events = append(events, last.Event)
	}
	assert.Equal(t, []string{"start", "interval", "summary"}, events)
	assert.Equal(t, 20, last.Frames)
	assert.Equal(t, 1.0, last.OnTime)
	assert.Equal(t, []struct{ Frames int }{{10}, {10}}, last.Flows)
}

func TestResolvePeer(t *testing.T) {
	for address, want := range map[string]string{
		"localhost:9000": "127.0.0.1:9000", "0.0.0.0:1": "127.0.0.1:1", "[::]:1": "[::1]:1", "[::ffff:127.0.0.2]:1": "127.0.0.2:1",
	} {
		got, err := resolvePeer(t.Context(), address)
		require.NoError(t, err)
		assert.Equal(t, netip.MustParseAddrPort(want), got.first)
	}
}

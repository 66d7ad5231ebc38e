package main

import (
	"context"
	"encoding/json"
	"io"
	"net/http"
	"os"
	"os/exec"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestEveryListenerServesMetrics(t *testing.T) {
	inDirWithFiles(t, nil)
	for _, line := range []string{"perf listen 127.0.0.1:0", "recv 127.0.0.1:0", "serve top 127.0.0.1:0", "stream vrp://@127.0.0.1:0 -", "relay 127.0.0.1:0"} {
		ctx, interrupt := context.WithCancel(t.Context())
		p := start(ctx, t, line+" --metrics 127.0.0.1:0")
		at := p.addresses(1)
		response, err := http.Get(p.stderr.await(t, regexp.MustCompile(`Serving metrics on (\S+)`), 1)[0][1])
		require.NoError(t, err)
		body, err := io.ReadAll(response.Body)
		require.NoError(t, err)
		require.NoError(t, response.Body.Close())
		assert.Contains(t, string(body), `vrp_endpoint_info{endpoint="0",address="`+strings.TrimPrefix(at[0], "vrp://")+`"} 1`)
		interrupt()
		status, _, stderr := p.wait()
		assert.Zero(t, status, stderr)
	}
}

func TestTheLibraryLinksNoHTTPServer(t *testing.T) {
	imports, err := exec.Command("go", "list", "-f", "{{.ImportPath}} {{.Name}} {{.Deps}}", "../../...").Output()
	require.NoError(t, err)
	require.Contains(t, string(imports), " net/http ") // in this command
	for line := range strings.Lines(string(imports)) {
		if words := strings.Fields(line); words[1] != "main" && !strings.Contains(words[0], "/internal/") {
			assert.False(t, slices.Contains(words, "net/http"), words[0])
		}
	}
}

func TestLogIsInTheFormOfTheOtherLines(t *testing.T) {
	inDirWithFiles(t, map[string]string{"a": "abc"})
	at, wait := startListener(t.Context(), t, "recv --once --out top --json --log debug 127.0.0.1:0")
	status, _, stderr := runLine(t.Context(), "send a --log debug "+at[0])
	require.Zero(t, status, stderr)
	assert.Contains(t, stderr, " level=")
	_, stdout, stderr := wait()
	assert.Contains(t, stderr, `"event":"log"`)
	for line := range strings.Lines(stdout + stderr) {
		assert.True(t, json.Valid([]byte(line)), line)
	}
}

func TestKeyLogIsPrivateAndAppendedTo(t *testing.T) {
	inDirWithFiles(t, map[string]string{"a": "abc"})
	at, wait := startListener(t.Context(), t, "recv --once --out top --key-log secrets 127.0.0.1:0")
	status, _, stderr := runLine(t.Context(), "send a --key-log secrets "+at[0])
	require.Zero(t, status, stderr)
	assert.Contains(t, stderr, "secrets will hold secrets")
	wait()
	assert.Regexp(t, `^(VRP_\w+_SECRET \w+ \w+\n){4}$`, readText(t, "secrets"), "both directions, from each end")
	info, err := os.Stat("secrets")
	require.NoError(t, err)
	if runtime.GOOS != "windows" {
		assert.Equal(t, os.FileMode(0o600), info.Mode())
	}
	assertRefused(t, exitFailed, map[string]string{"send a 127.0.0.1:9 --key-log nosuch/secrets": "--key-log: open"})
}

func TestPerfShowsEachPathOfVia(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("only Linux has --via")
	}
	addresses, wait := startListener(t.Context(), t, "perf listen 127.0.0.1:0 --once")
	status, stdout, stderr := runLine(t.Context(), "perf "+addresses[0]+" -t 1s --fps 30 --via 127.0.0.2,127.0.0.3=backup --via nosuch0")
	require.Zero(t, status, stderr)
	assert.Regexp(t, `Path 0 +active, lo 127.0.0.2 .* sent`, stdout)
	assert.Regexp(t, `Path \d +standby, lo 127.0.0.3`, stdout)
	assert.Contains(t, stderr, "no nosuch0")
	wait()
	assertRefused(t, 2, map[string]string{"perf 127.0.0.1:9 --via lo=cheap": `--via has "lo=cheap"`, "perf 127.0.0.1:9 --via nosuch0": "--via names nosuch0"})
}

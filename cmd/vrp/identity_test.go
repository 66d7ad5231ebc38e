package main

import (
	"context"
	"io"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/internal/testbed/tstest"
)

const (
	asServer = " --identity server --trust clients"
	asAlice  = " --identity alice --trust servers"
	asBob    = " --identity bob --trust servers"
)

// inDirWithIdentities makes a server that trusts alice and not bob, and returns the public keys.
func inDirWithIdentities(t *testing.T) (keys map[string]string) {
	t.Helper()
	inDirWithFiles(t, map[string]string{"a": "abc", "top/a": "abc", "clip.ts": string(slices.Concat(tstest.Clip(6, 3000)...))})
	unsetKeyVariable(t)
	keys = map[string]string{}
	for _, name := range []string{"server", "alice", "bob"} {
		status, _, stderr := runLine(t.Context(), "keygen --identity "+name)
		require.Zero(t, status, stderr)
		keys[name] = strings.TrimSpace(readText(t, name+".pub"))
	}
	save(t, "clients", keys["alice"]+" alice\n")
	save(t, "servers", keys["server"]+" the server\n")
	return keys
}

func save(t *testing.T, name, text string) {
	t.Helper()
	require.NoError(t, os.WriteFile(name, []byte(text), 0o600))
}

func (o *output) awaitText(t *testing.T, text string) {
	t.Helper()
	o.await(t, regexp.MustCompile(regexp.QuoteMeta(text)), 1)
}

// conversations pairs each listener with its caller, in which AT stands for the listener's address.
var conversations = map[string]string{
	"recv --out in 127.0.0.1:0":                        "send a AT",
	"serve top 127.0.0.1:0":                            "get AT a --out got",
	"perf listen 127.0.0.1:0":                          "perf AT -t 100ms --max-rate 20M -P 2",
	patientStream + "vrp://@127.0.0.1:0 " + os.DevNull: patientStream + "clip.ts AT",
}

func TestEveryListenerNamesItsCallersAndReportsStrangers(t *testing.T) {
	for listen, call := range conversations {
		for _, format := range []string{"", " --json"} {
			t.Run(strings.Fields(listen)[0]+format, func(t *testing.T) {
				keys := inDirWithIdentities(t)
				ctx, interrupt := context.WithCancel(t.Context())
				listener := start(ctx, t, listen+asServer+format)
				defer listener.status()
				defer interrupt()
				call := strings.Replace(call, "AT", listener.addresses(1)[0], 1) + format

				status, _, stderr := runLine(ctx, call+asBob)
				assert.Equal(t, exitFailed, status)
				assert.Contains(t, stderr, keys["bob"]+"; add that key to the peer's --trust file")
				listener.stderr.awaitText(t, "its key is not in clients; if you know the caller, add "+keys["bob"])

				status, stdout, stderr := runLine(ctx, call+asAlice)
				require.Zero(t, status, stderr)
				switch {
				case strings.HasPrefix(listen, "stream"):
					listener.stderr.awaitText(t, "Receiving from alice at 127.0.0.1:")
				case format == "":
					listener.stdout.awaitText(t, "alice at 127.0.0.1:")
				default:
					listener.stdout.awaitText(t, `"identity":"`+keys["alice"]+`","peer_name":"alice"`)
					assert.Contains(t, stdout, `"peer_name":"the server"`)
					assert.Regexp(t, `{"event":"refused","peer":"127.0.0.1:\d+","identity":"`+keys["bob"], listener.stderr.String())
				}
			})
		}
	}
}

func TestTrustFileTakesEffectWhileRunning(t *testing.T) {
	keys := inDirWithIdentities(t)
	ctx, interrupt := context.WithCancel(t.Context())
	recv := start(ctx, t, "recv --out in --log info 127.0.0.1:0"+asServer)
	defer recv.status()
	defer interrupt()
	at := recv.addresses(1)[0]

	input, feed := io.Pipe()
	defer feed.Close()
	ended := make(chan int, 1)
	go func() { ended <- run(ctx, strings.Fields("send - "+at+asAlice), input, io.Discard, io.Discard) }()
	go func() { _, _ = feed.Write([]byte("unfinished")) }()
	recv.stderr.awaitText(t, "identity="+keys["alice"]+" peer_name=alice")

	save(t, "clients", "nonsense\n"+keys["alice"]+" alice")
	recv.stderr.awaitText(t, "Left out of clients: line 1: it is not a public key")
	assert.Empty(t, ended)
	save(t, "clients", "nonsense\n"+keys["bob"]+"\n"+readText(t, "bob"))
	recv.stderr.awaitText(t, "Left out of clients: line 3: it is a private key")
	recv.stderr.awaitText(t, "Revoked alice\n")
	recv.stderr.awaitText(t, "transfer with alice at")
	require.NoError(t, feed.Close())
	assert.Equal(t, exitFailed, <-ended)
	assert.NoFileExists(t, "in/stdin")
	status, _, stderr := runLine(ctx, "send a "+at+asBob)
	assert.Zero(t, status, stderr)

	require.NoError(t, os.Remove("clients"))
	recv.stderr.awaitText(t, `Trusting nobody: --trust "clients": `)
	status, _, stderr = runLine(ctx, "send a "+at+asBob)
	assert.Equal(t, exitFailed, status)
	assert.Contains(t, stderr, "add that key to the peer's --trust file")
}

func TestCallerRefusesAnUnknownListener(t *testing.T) {
	keys := inDirWithIdentities(t)
	ctx, interrupt := context.WithCancel(t.Context())
	at, wait := startListener(ctx, t, "recv --out in 127.0.0.1:0"+asServer)
	defer wait()
	defer interrupt()
	assertRefused(t, exitFailed, map[string]string{
		"send -q a --identity alice --trust bob.pub " + at[0]: keys["server"] + "; if that is the right key, add it",
		"send -q a " + at[0]: "the peer needs an identity",
	})
}

func TestIdentityMistakes(t *testing.T) {
	keys := inDirWithIdentities(t)
	for _, command := range []string{"send a 127.0.0.1:0", "get 127.0.0.1:0 a", "recv 127.0.0.1:0", "serve top 127.0.0.1:0", "perf 127.0.0.1:0", "perf listen 127.0.0.1:0", "stream clip.ts -"} {
		assertRefused(t, exitUsage, map[string]string{
			command + " --identity alice":       "--identity needs --trust",
			command + " --trust servers":        "--trust needs --identity",
			command + " --key-file a" + asAlice: "--key-file excludes",
		})
	}
	assertRefused(t, exitUsage, map[string]string{"keygen a --identity b": "not both", "keygen --identity -": "needs a name"})

	const recv = "recv 127.0.0.1:0"
	require.NoError(t, os.Remove("bob"))
	assertRefused(t, exitFailed, map[string]string{
		"keygen --identity alice":                            `"alice" exists`,
		"keygen --identity bob":                              `"bob.pub" exists`,
		recv + " --key-file alice":                           "it is the private key",
		recv + " --identity alice.pub --trust servers":       `--identity "alice.pub": it is a public key`,
		recv + " --identity alice --trust server":            `--trust "server": line 1: it is a private key`,
		recv + " --identity alice --trust missing":           `--trust "missing"`,
		recv + " --identity alice --trust " + keys["server"]: "--trust takes the name of a file",
	})
	_, _, stderr := runLine(t.Context(), recv+" --trust servers --identity "+readText(t, "alice"))
	assert.Equal(t, "vrp recv: --identity takes the name of a file; put the key itself in one\n", stderr)

	t.Setenv(keyVariable, "six or more random words")
	assertRefused(t, exitUsage, map[string]string{recv + asServer: "VRP_KEY holds a shared key"})
}

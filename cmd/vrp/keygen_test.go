package main

import (
	"encoding/binary"
	"os"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/keyfile"
)

func unsetKeyVariable(t *testing.T) {
	t.Helper()
	t.Setenv(keyVariable, "") // restores it afterwards
	require.NoError(t, os.Unsetenv(keyVariable))
}

func TestPerfNeedsTheListenersKey(t *testing.T) {
	t.Chdir(t.TempDir())
	for _, name := range []string{"right", "wrong"} {
		status, stdout, stderr := runLine(t.Context(), "keygen "+name)
		require.Zero(t, status, stderr)
		assert.Empty(t, stdout)
	}
	key, err := os.ReadFile("right")
	require.NoError(t, err)
	t.Setenv(keyVariable, string(key))
	at, wait := listenOnce(t)
	line := "perf " + at + " -t 100ms --max-rate 20M --key-file "

	status, _, stderr := runLine(t.Context(), line+"wrong")
	assert.Equal(t, exitFailed, status)
	assert.Contains(t, stderr, "key")
	status, _, stderr = runLine(t.Context(), line+"right")
	require.Zero(t, status, stderr)
	assert.Zero(t, wait())
}

func TestKeyMistakes(t *testing.T) {
	t.Chdir(t.TempDir())
	unsetKeyVariable(t)
	_, key, _ := runLine(t.Context(), "keygen")
	require.NoError(t, os.WriteFile("short", []byte(key[:50]), 0o600))
	require.NoError(t, os.WriteFile("empty", nil, 0o600))
	const listen = "perf listen 127.0.0.1:0 --key-file "
	assertRefused(t, exitFailed, map[string]string{
		"keygen short":     "never overwrites",
		listen + "short":   "damaged",
		listen + "empty":   "empty",
		listen + "missing": `--key-file "missing"`,
	})
	_, _, stderr := runLine(t.Context(), listen+key)
	assert.Contains(t, stderr, "name of a file")
	assert.NotContains(t, stderr, key[8:24])

	t.Setenv(keyVariable, "")
	assertRefused(t, exitFailed, map[string]string{"perf listen 127.0.0.1:0": "VRP_KEY: it is empty"})
}

func TestVariableFromAUTF16FileIsRefused(t *testing.T) {
	for _, text := range []string{keyfile.Generate() + "\r\n", "secret", "crème brûlée", "это мой пароль"} {
		var file []byte
		for _, unit := range utf16.Encode([]rune("\ufeff" + text)) {
			file = binary.LittleEndian.AppendUint16(file, unit)
		}
		t.Setenv(keyVariable, strings.TrimRight(strings.ReplaceAll(string(file), "\x00", ""), "\n")) // as $(cat FILE) does
		_, err := loadKey("")
		assert.ErrorContains(t, err, "not text in UTF-8; give a file in UTF-16 to --key-file", text)
	}
}

func TestWhatLetsAListenerStart(t *testing.T) {
	unsetKeyVariable(t)
	allows := func(flags networkFlags, address string) {
		n, err := flags.start(newRootCommand())
		require.NoError(t, err)
		defer n.close()
		_, err = n.listenAddress(address)
		assert.NoError(t, err, address)
	}
	allows(networkFlags{}, "localhost:0")
	allows(networkFlags{insecure: true}, ":0")
	inDirWithIdentities(t)
	allows(networkFlags{keys: keyFlags{identity: "server", trust: "clients"}}, ":0")
	t.Setenv(keyVariable, "six or more random words")
	allows(networkFlags{}, ":0")
}

package main

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestAMistypedAddressIsRefusedWithoutItsPassphrase(t *testing.T) {
	for _, text := range []string{
		"udp:127.0.0.1:5001", "UDP:/127.0.0.1:5001", "vrp//127.0.0.1:1/news", "tcp:127.0.0.1:5001",
		"srt://127.0.0.1:1&passphrase=topsecret123", "srt://127.0.0.1:1/passphrase=topsecret123", "srt://127.0.0.1:1;passphrase=topsecret123",
		"srt:/127.0.0.1:1?passphrase=topsecret123", "127.0.0.1:1?passphrase=topsecret123", "srt:127.0.0.1:1?passphrase=topsecret123://",
	} {
		_, err := parseStreamSide(text, false)
		require.Error(t, err, text)
		assert.NotContains(t, err.Error(), "topsecret")
	}
	for _, text := range []string{"./udp:127.0.0.1:5001", "udp.ts", "show-11:30:00.ts", `C:\a=b&c.ts`} {
		side, err := parseStreamSide(text, false)
		require.NoError(t, err, text)
		assert.Equal(t, fileSide, side.kind)
	}
}

func TestAnSRTPassphraseCanStayOffTheCommandLine(t *testing.T) {
	t.Setenv(passphraseVariable, "topsecret123")
	for text, want := range map[string][]string{
		"srt://:4200":                         {"topsecret123"},
		"srt://:4200?passphrase=itsveryown12": {"itsveryown12"},
		"udp://:4200":                         nil,
	} {
		side, err := parseStreamSide(text, true)
		require.NoError(t, err)
		assert.Equal(t, want, side.srt.Passphrases, text)
	}
	t.Setenv(passphraseVariable, "") // as when a secret has failed to load
	_, err := parseStreamSide("srt://:4200", true)
	assert.ErrorContains(t, err, passphraseVariable)
}

func TestAGatewayDoesNotPublishWhatItPlays(t *testing.T) {
	assertRefused(t, exitUsage, map[string]string{
		"stream --insecure vrp://127.0.0.1:9/news vrp://127.0.0.1:9/news/": "its own stream",
		"stream --insecure vrp://localhost:9 - vrp://LOCALHOST:9":          "its own stream",
	})
	source, _ := parseStreamSide("vrp://127.0.0.1:9/news", true)
	renamed, _ := parseStreamSide("vrp://127.0.0.1:9/copy", false)
	assert.False(t, renamed.echoes(source))
}

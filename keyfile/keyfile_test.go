package keyfile

import (
	"encoding/binary"
	"encoding/hex"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// The bytes 0 to 31.
const sampleKey = "vrpkey1_000102030405060708090a0b0c0d0e0f101112131415161718191a1b1c1d1e1f630dcd29_vrpkey"

func inUTF16(text string, order binary.AppendByteOrder) string {
	var out []byte
	for _, unit := range utf16.Encode([]rune(text)) {
		out = order.AppendUint16(out, unit)
	}
	return string(out)
}

func savedForms(line string) []string {
	var forms []string
	for _, start := range []string{"", byteOrderMark} {
		for _, end := range []string{"", "\n", "\r\n", " \r\n\r\n\r\n"} {
			text := start + line + end
			forms = append(forms, text, inUTF16(text, binary.LittleEndian), inUTF16(text, binary.BigEndian))
		}
	}
	return forms
}

func TestKeyIsTheSameHoweverItIsSaved(t *testing.T) {
	mangled := []string{strings.ToUpper(sampleKey), "'" + sampleKey + "'", sampleKey[:70] + "\r\n" + sampleKey[70:]}
	for _, form := range append(savedForms(sampleKey), mangled...) {
		key, err := Parse([]byte(form))
		require.NoError(t, err, "%q", form)
		assert.Equal(t, sampleKey[8:72], hex.EncodeToString(key))
	}
}

func TestPassphraseIsTheSameHoweverItIsSaved(t *testing.T) {
	for _, phrase := range []string{"crème brûlée 🔑", "пароль"} {
		for _, form := range savedForms(phrase) {
			text, err := decodeText([]byte(form))
			require.NoError(t, err, "%q", form)
			assert.Equal(t, phrase, strings.TrimSpace(text))
		}
	}
}

// The value comes from the reference implementation of Argon2, and must never change.
func TestStretchingIsFixed(t *testing.T) {
	key, err := Parse([]byte("correct horse battery staple\r\n"))
	require.NoError(t, err)
	assert.Equal(t, "9b9f20cb84df28135a08311cedfae9035607076d1edb835190c66adc7fa03139", hex.EncodeToString(key))
}

func TestPassphraseIsNormalised(t *testing.T) {
	composed, err := Parse([]byte("caf\u00e9 noir"))
	require.NoError(t, err)
	decomposed, err := Parse([]byte("cafe\u0301\u00a0noir"))
	require.NoError(t, err)
	assert.Equal(t, composed, decomposed)
}

func TestDamagedKeyIsNeverAPassphrase(t *testing.T) {
	damaged := []string{sampleKey[8:80], sampleKey + "\n" + sampleKey}
	for i := range len(sampleKey) {
		before, after := sampleKey[:i], sampleKey[i+1:]
		damaged = append(damaged, before, after, before+after, before+"x"+after)
		if sampleKey[i] != '7' {
			damaged = append(damaged, before+"7"+after)
		}
	}
	for _, text := range damaged {
		if text != "" {
			_, err := Parse([]byte(text))
			require.ErrorContains(t, err, "the key is damaged", text)
			assert.NotContains(t, err.Error(), sampleKey[8:16])
		}
	}
}

func TestUnusableContent(t *testing.T) {
	for content, want := range map[string]string{
		"":                                 "empty",
		"\xff\xfe\r\x00\n\x00":             "empty",
		"one\ntwo\n":                       "several lines",
		"caf\xe9 noir\n":                   "save it as UTF-8",
		"\xff\xfea\x00b":                   "not text",
		"\x00\x00\x00\x00":                 "not text",
		"vrpkey2_abc":                      "newer vrp",
		strings.Repeat("x", maxFileSize+1): "too long",
	} {
		path := filepath.Join(t.TempDir(), "key")
		require.NoError(t, os.WriteFile(path, []byte(content), 0o600))
		_, err := Read(path)
		assert.ErrorContains(t, err, want, "%.20q", content)
	}
}

func TestCreateIsPrivateAndNeverOverwrites(t *testing.T) {
	path := filepath.Join(t.TempDir(), "key")
	require.NoError(t, Create(path))
	first, err := Read(path)
	require.NoError(t, err)
	require.ErrorIs(t, Create(path), fs.ErrExist)
	second, err := Read(path)
	require.NoError(t, err)
	assert.Equal(t, first, second)
	assert.NotEqual(t, sharedForm.format(first), Generate())

	if runtime.GOOS != "windows" {
		info, err := os.Stat(path)
		require.NoError(t, err)
		assert.Equal(t, fs.FileMode(0o600), info.Mode())
	}
}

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
	"unicode/utf8"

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
	for _, end := range []string{"", "\n", "\r\n", " \r\n\r\n\r\n"} {
		marked := byteOrderMark + line + end
		forms = append(forms, line+end, marked, byteOrderMark+marked, inUTF16(marked, binary.LittleEndian), inUTF16(marked, binary.BigEndian))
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
			text, err := secretOf([]byte(form))
			require.NoError(t, err, "%q", form)
			assert.Equal(t, phrase, text)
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

func TestWhatIsNotTextIsNeverAPassphrase(t *testing.T) {
	contents := []string{
		"caf\xe9 noir\n", byteOrderMark + "caf\xe9 noir", // a code page
		"caf\ufffd noir", inUTF16(byteOrderMark+"caf\ufffd noir", binary.LittleEndian), // once converted wrongly
		"\xff\xfea\x00b",                                                 // an odd length
		"\xff\xfea\x00\x3d\xd8",                                          // half a surrogate pair
		"\xff\xfe\x00\x00a\x00\x00\x00", "\x00\x00\xfe\xff\x00\x00\x00a", // UTF-32
		"\x00\x00\x00\x00",
	}
	for _, order := range []binary.AppendByteOrder{binary.LittleEndian, binary.BigEndian} {
		for _, text := range []string{sampleKey, "correct horse battery staple", "correct horse battery staples", "это мой пароль"} {
			for _, end := range []string{"", "\n", "\r\n"} {
				contents = append(contents, inUTF16(text+end, order))
				if text[0] < utf8.RuneSelf {
					contents = append(contents, throughShell(inUTF16(byteOrderMark+text+end, order)))
				}
			}
		}
	}
	for _, content := range contents {
		_, err := Parse([]byte(content))
		assert.ErrorContains(t, err, "not text", "%q", content)
	}
}

// throughShell does to a file what $(cat FILE) does.
func throughShell(content string) string {
	return strings.TrimRight(strings.ReplaceAll(content, "\x00", ""), "\n")
}

func TestUnusableContent(t *testing.T) {
	for content, want := range map[string]string{
		"":                                 "empty",
		"\xff\xfe\r\x00\n\x00":             "empty",
		"one\ntwo\n":                       "several lines",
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

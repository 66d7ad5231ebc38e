package keyfile

import (
	"encoding/hex"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/frame"
)

// Alice's keys and Bob's public key, from RFC 7748, section 6.1.
const (
	aliceDigits  = "77076d0a7318a57d3c16c17251b26645df4c2f87ebc0992ab177fba51db92c2a"
	alicePrivate = "vrpkey_private1_" + aliceDigits + "9f6bfbcd_private_vrpkey"
	alicePublic  = "vrpid1_8520f0098930a754748b7ddcb43ef75a0dbf3a0d26381af4eba4a98eaa9b4e6a300c9c96"
	bobPublic    = "vrpid1_de9edb7d7b7dc1b4d35b61c2ece435373f8343c85b78674dadfc7e146f882b4ff35e5616"
)

func saved(t *testing.T, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file")
	require.NoError(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

func TestPrivateKeyIsTheSameHoweverItIsSaved(t *testing.T) {
	for _, form := range append(wrappedForms(alicePrivate), savedForms(alicePrivate)...) {
		key, err := ReadPrivate(saved(t, form))
		require.NoError(t, err, "%q", form)
		assert.Equal(t, aliceDigits, hex.EncodeToString(key.Bytes()))
		assert.Equal(t, alicePublic, frame.IdentityOf(key.PublicKey()).String())
	}
}

func TestEachMixUpIsNamed(t *testing.T) {
	shared := func(path string) error { _, err := Read(path); return err }
	private := func(path string) error { _, err := ReadPrivate(path); return err }
	trust := func(path string) error { _, err := ReadTrust(path); return err }
	for _, c := range []struct {
		read          func(string) error
		content, want string
	}{
		{shared, alicePrivate, "it is the private key"},
		{shared, alicePrivate[16:88], "it is the private key"},
		{shared, alicePublic, "it is a public key"},
		{shared, alicePublic + " alice\n" + bobPublic, "it is a public key"},
		{private, sampleKey, "it is a shared key"},
		{private, alicePublic, "it is a public key"},
		{private, "hunter2", "it is a passphrase"},
		{private, "vrpkey_private2_abc", "newer vrp"},
		{trust, alicePrivate, "line 1: it is a private key"},
		{trust, bobPublic + " " + alicePrivate, "line 1: it is a private key"},
		{trust, sampleKey, "line 1: it is a shared key"},
		{trust, "hunter2", "line 1: it is not a public key"},
	} {
		err := c.read(saved(t, c.content))
		require.ErrorContains(t, err, c.want, c.content)
		assert.NotRegexp(t, "hunter2|[0-9a-f]{8}", err.Error())
	}
}

func TestDamagedPrivateKeyIsNoKeyOfAnyKind(t *testing.T) {
	for i := 1; i < len(alicePrivate)-1; i++ {
		before, after := alicePrivate[:i], alicePrivate[i+1:]
		for _, text := range []string{before, after, before + after, before + "z" + after} {
			_, err := Parse([]byte(text))
			assert.Error(t, err, text)
			_, err = ReadPrivate(saved(t, text))
			assert.Error(t, err, text)
		}
	}
	_, err := ReadPrivate(saved(t, alicePrivate[:16]+"0"+alicePrivate[17:]))
	assert.ErrorContains(t, err, "checksum")
}

func TestCreatePrivateWritesAPairAndNeverOverwrites(t *testing.T) {
	path := filepath.Join(t.TempDir(), "id")
	id, err := CreatePrivate(path)
	require.NoError(t, err)
	_, err = CreatePrivate(path)
	require.ErrorIs(t, err, fs.ErrExist)
	key, err := ReadPrivate(path)
	require.NoError(t, err)
	assert.Equal(t, id, frame.IdentityOf(key.PublicKey()))
	if runtime.GOOS != "windows" {
		info, err := os.Stat(path)
		require.NoError(t, err)
		assert.Equal(t, fs.FileMode(0o600), info.Mode())
	}

	require.NoError(t, os.Remove(path))
	_, err = CreatePrivate(path)
	require.ErrorIs(t, err, fs.ErrExist)
	assert.NoFileExists(t, path)
	public, err := os.ReadFile(path + ".pub")
	require.NoError(t, err)
	assert.Equal(t, id.String()+"\n", string(public))
}

package store

import (
	"bytes"
	"cmp"
	"encoding/hex"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/bulk/internal/protocol"
	"github.com/vrp/vrp/internal/files/folder"
)

func TestLockKeepsOtherProcessesOut(t *testing.T) {
	tree, err := folder.Open(t.TempDir(), false)
	require.NoError(t, err)
	defer tree.Close()
	root := tree.Top()
	e := &protocol.Entry{Type: protocol.TypeFile, Size: leastResumable, Name: "file"}
	first, err := createPartial(root, e, privateFile)
	require.NoError(t, err)
	defer first.discard()
	_, err = createPartial(root, e, privateFile)
	assert.ErrorIs(t, err, protocol.ErrBusy)
	_, _, err = resumePartial(t.Context(), root, e)
	assert.ErrorIs(t, err, protocol.ErrBusy)
}

func TestNamesThatWindowsWouldChangeAreRefusedThere(t *testing.T) {
	for _, name := range []string{"dot.", "a /b", "a/..."} {
		assert.Error(t, checkStorable(name, "windows"))
		assert.NoError(t, checkStorable(name, "linux"))
	}
	assert.NoError(t, checkStorable(".a/b.c d", "windows"))
}

func TestResumeRecordIsAsDocumented(t *testing.T) {
	r := resumeRecord{size: 0x0102, stamp: protocol.Tag{0xAA}, checkpoint: checkpoint{offset: 3, state: "st"}}
	data := r.encode()
	assert.Equal(t, "7672702d70617274"+"0001"+"0000000000000102"+"aa000000000000000000000000000000"+"0000000000000003"+"00027374",
		hex.EncodeToString(data[:len(data)-4]))
	parsed, ok := parseResumeRecord(data)
	assert.True(t, ok)
	assert.Equal(t, r, parsed)
	for i := range data {
		_, ok = parseResumeRecord(data[:i])
		assert.False(t, ok, "cut at %d", i)
		data[i] ^= 1
		_, ok = parseResumeRecord(data)
		assert.False(t, ok, "changed at %d", i)
		data[i] ^= 1
	}
}

func TestOnlyARefusedModeOrTimeIsAWarning(t *testing.T) {
	warning, err := unlessRefused("mode", &fs.PathError{Err: syscall.EPERM})
	assert.NoError(t, err)
	assert.ErrorContains(t, warning, "mode could not be set")
	_, err = unlessRefused("time", syscall.EIO)
	assert.ErrorIs(t, err, syscall.EIO)
}

func TestNameThatIsAnAliasOfOneSentIsSpared(t *testing.T) {
	dir := t.TempDir()
	for _, name := range []string{"readme", "other"} {
		require.NoError(t, os.WriteFile(filepath.Join(dir, name), nil, 0o644))
	}
	require.NoError(t, os.Link(filepath.Join(dir, "readme"), filepath.Join(dir, "alias"))) // as README is where case is ignored
	tree, err := MakeTree(dir, false)
	require.NoError(t, err)
	defer tree.Close()
	assert.Equal(t, []string{"other"}, withoutAliases(tree.Top(), []string{"other", "readme"}, []string{"alias", "new"}))
}

func TestFileThatWasDroppedGoesOnAndIsNamedOnlyByItsCommit(t *testing.T) {
	dir, half := t.TempDir(), bytes.Repeat([]byte("half"), leastResumable/8)
	for try := range 2 {
		sink, err := Open(t.Context(), Options{Dir: dir})
		require.NoError(t, err)
		f := &Item{Entry: protocol.Entry{Type: protocol.TypeFile, Name: "file", Mode: 0o644, Size: leastResumable}}
		require.NoError(t, sink.Prepare(f))
		f.Sum = cmp.Or(f.Sum, protocol.NewHash())
		require.EqualValues(t, try*len(half), f.Sum.Size)
		require.NoError(t, sink.Open(f))
		_, _ = f.Sum.Write(half)
		require.NoError(t, sink.Write(f, half))
		require.NoFileExists(t, filepath.Join(dir, "file"))
		if try == 1 {
			sink.End(f)
			sink.Commit([]*Item{f}, nil)
			require.NoError(t, f.Err)
		}
		sink.Drop(f)
		_, err = sink.Close(try == 1, nil)
		require.NoError(t, err)
	}
	stored, err := os.ReadFile(filepath.Join(dir, "file"))
	require.NoError(t, err)
	assert.True(t, bytes.Equal(slices.Concat(half, half), stored))
	left, _ := os.ReadDir(dir)
	assert.Len(t, left, 1)
}

//go:build unix

package store

import (
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/bulk/internal/protocol"
	"github.com/vrp/vrp/internal/files/folder"
)

func openStore(t *testing.T, o Options) *store {
	sink, err := Open(t.Context(), o)
	require.NoError(t, err)
	return sink.(*store)
}

func item(kind protocol.EntryType, name string, size int64) *Item {
	return &Item{Entry: protocol.Entry{Type: kind, Name: name, Mode: 0o755, Size: size}}
}

func TestNamesThatSomeFileSystemJoinsFoldAlike(t *testing.T) {
	for _, pair := range [][2]string{{"README", "readme"}, {"caf\u00e9", "CAFE\u0301"}, {"Straße", "STRASSE"}, {"a.", "a"}, {"a\u200db", "ab"}} {
		assert.Equal(t, fold(pair[0]), fold(pair[1]))
	}
	assert.NotEqual(t, fold("\xfe"), fold("\xff"))
}

func TestSecondOfTwoNamesThatAreOneFails(t *testing.T) {
	for _, ignoresCase := range []bool{true, false} {
		s := openStore(t, Options{Dir: t.TempDir(), Overwrite: true})
		if ignoresCase {
			s.aliases.same = func(_, a, b string) bool { return strings.EqualFold(a, b) }
		} else if s.sameName(".", "a", "A") {
			_, _ = s.Close(true, nil)
			continue // this system's own does
		}
		var failed []string
		for _, name := range strings.Fields("DOCS/ DOCS/a README docs/ docs/b readme x/A x/a X/b") {
			f := item(protocol.TypeFile, name, 0)
			if dir, isDir := strings.CutSuffix(name, "/"); isDir {
				f = item(protocol.TypeDirectory, dir, 0)
			}
			require.NoError(t, s.Prepare(f))
			if f.Err != nil {
				assert.ErrorIs(t, f.Err, fs.ErrExist)
				failed = append(failed, name)
			}
		}
		assert.Equal(t, map[bool]string{true: "docs/ docs/b readme x/a X/b"}[ignoresCase], strings.Join(failed, " "))
		_, _ = s.Close(true, nil)
		left, _ := filepath.Glob(s.Dir + "/.vrp-*")
		assert.Empty(t, left)
	}
}

func TestTimesAreComparedAsTheDestinationKeepsThem(t *testing.T) {
	dir, kept := t.TempDir(), time.Unix(1e9, 0)
	require.NoError(t, os.WriteFile(dir+"/file", nil, 0o644))
	require.NoError(t, os.Chtimes(dir+"/file", time.Time{}, kept))
	s := openStore(t, Options{Dir: dir, Overwrite: true, Quick: true})
	defer s.Close(false, nil) //nolint:errcheck
	same := func(later time.Duration) bool {
		f := item(protocol.TypeFile, "file", 0)
		f.Modified = kept.Add(later).UnixNano()
		require.NoError(t, s.Prepare(f))
		return f.action == keepFile
	}
	assert.False(t, same(time.Second/2), "this file system keeps fractions")
	info, err := os.Stat(dir + "/file")
	require.NoError(t, err)
	assert.True(t, info.ModTime().Equal(kept), "measuring leaves no trace")
	s.clock.roundings[folder.InodeOf(info).Device] = rounding{down: time.Second - 1}
	assert.Equal(t, []bool{false, true, false}, []bool{same(-1), same(time.Second - 1), same(time.Second)})
}

func TestFullDiskIsGivenBack(t *testing.T) {
	dir, chunk := t.TempDir(), make([]byte, leastResumable/8)
	s, f := openStore(t, Options{Dir: dir}), item(protocol.TypeFile, "sub/file", 2*leastResumable)
	require.NoError(t, s.Prepare(f))
	require.NoError(t, s.Open(f))
	for f.Sum = protocol.NewHash(); f.Sum.Size < leastResumable; {
		_, _ = f.Sum.Write(chunk)
		require.NoError(t, s.Write(f, chunk))
	}
	f.Err = syscall.ENOSPC
	s.Drop(f)
	_, _ = s.Close(false, nil)

	s, f = openStore(t, Options{Dir: dir}), item(protocol.TypeFile, "sub/file", 2*leastResumable)
	part := filepath.Join(dir, workName(f.Name, partSuffix))
	info, err := os.Stat(part)
	require.NoError(t, err)
	require.NoError(t, s.Prepare(f))
	assert.Equal(t, []int64{leastResumable / 2, leastResumable / 2}, []int64{info.Size(), f.Sum.Size})
	s.Drop(f)
	_, _ = s.Close(false, nil)

	require.NoError(t, os.Chmod(part, 0)) // as if it had been sealed
	s = openStore(t, Options{Dir: dir})
	assert.NoError(t, s.withRoom(func() error {
		if _, err := os.Stat(part); err == nil {
			return syscall.ENOSPC
		}
		return nil
	}))
	_, _ = s.Close(true, nil)
}

func TestFullDiskFailsOneFileAndDeletingGoesOn(t *testing.T) {
	for _, unreadable := range []bool{false, true} {
		dir, chunk := t.TempDir(), make([]byte, leastResumable/8)
		require.NoError(t, os.WriteFile(dir+"/old", nil, 0o644))
		s := openStore(t, Options{Dir: dir, Overwrite: true, Delete: true})
		top, f := item(protocol.TypeDirectory, ".", 0), item(protocol.TypeFile, "new", 2*leastResumable)
		require.NoError(t, s.Prepare(top))
		require.NoError(t, s.Prepare(f))
		require.NoError(t, s.Open(f))
		for f.Sum = protocol.NewHash(); f.Sum.Size < leastResumable; {
			_, _ = f.Sum.Write(chunk)
			require.NoError(t, s.Write(f, chunk))
		}
		full, part := func() error { return syscall.ENOSPC }, filepath.Join(dir, workName(f.Name, partSuffix))
		require.NoError(t, s.grow(f, full))
		assert.FileExists(t, part)
		_ = s.withRoom(full)
		assert.NoFileExists(t, part, "the next file needs the room")
		if unreadable {
			s.Omit("other", fs.ErrPermission)
		}
		s.End(f)
		s.End(top)
		s.Commit([]*Item{f, top}, nil)
		s.Drop(f)
		assert.ErrorIs(t, f.Err, syscall.ENOSPC)
		_, err := s.Close(true, func(string, protocol.Outcome) {})
		require.NoError(t, err)
		_, err = os.Stat(dir + "/old")
		assert.Equal(t, unreadable, err == nil)
	}
}

package source

import (
	"os"
	"path/filepath"
	"testing"
	"testing/fstest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/bulk/internal/protocol"
	"github.com/vrp/vrp/internal/files/exclude"
)

func TestFarTimesDoNotWrapAround(t *testing.T) {
	for year, want := range map[int]int{1601: 1677, 1960: 1960, 2024: 2024, 2300: 2262} {
		nanos := nearestUnixNano(time.Date(year, 1, 1, 0, 0, 0, 0, time.UTC))
		assert.Equal(t, want, time.Unix(0, nanos).UTC().Year())
	}
}

func TestWalkIsSortedAndLeavesADirectoryAfterItsContents(t *testing.T) {
	top := filepath.Join(t.TempDir(), "top")
	require.NoError(t, os.CopyFS(top, fstest.MapFS{"z": {}, "a/file": {}, "a/file.tmp": {}, "build/x": {}}))
	tops, err := Examine([]Spec{{Path: top}})
	require.NoError(t, err)
	excluded, err := exclude.Parse([]string{"*.tmp", "build/"})
	require.NoError(t, err)
	var steps []string
	for v := range Walk(tops, excluded) {
		steps = append(steps, map[bool]string{true: "leave "}[v.Leaving]+v.Name)
	}
	assert.Equal(t, []string{"top", "top/a", "top/a/file", "leave top/a", "top/z", "leave top"}, steps)
}

func TestNoByteOfANewerVersionIsRead(t *testing.T) {
	path := filepath.Join(t.TempDir(), "file")
	require.NoError(t, os.WriteFile(path, []byte("old"), 0o644))
	tops, err := Examine([]Spec{{Path: path}})
	require.NoError(t, err)
	file, err := tops[0].Open(Reading{}, func() error { return nil })
	require.NoError(t, err)
	defer file.Close()
	_, err = file.ReadAt(make([]byte, 3), 0)
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(path, []byte("newer"), 0o644))
	_, err = file.ReadAt(make([]byte, 3), 0)
	assert.ErrorIs(t, err, protocol.ErrChanged)
}

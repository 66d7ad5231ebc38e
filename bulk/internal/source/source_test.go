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
	for v := range Walk(tops, Selection{Exclude: excluded}) {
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

func TestReusedNumberIsNotTakenForAFurtherName(t *testing.T) {
	dir := t.TempDir()
	require.NoError(t, os.CopyFS(dir, fstest.MapFS{"old": {Data: []byte("old")}, "new": {Data: []byte("newer")}}))
	require.NoError(t, os.Link(dir+"/old", dir+"/twin"))
	var links HardLinks
	old := examine(machine{}, dir+"/old", "old")
	firstName := func(name string) string {
		o := examine(machine{}, dir+"/"+name, name)
		o.Node = old.Node
		links.Join(&o)
		return o.FirstName
	}
	assert.Equal(t, []string{"", "old", "", ""}, []string{firstName("old"), firstName("twin"), firstName("old"), firstName("new")})
}

func TestWalkStaysOnOneFileSystem(t *testing.T) {
	top := t.TempDir()
	require.NoError(t, os.CopyFS(top, fstest.MapFS{"file": {}, "mount/inner": {}}))
	tops, err := Examine([]Spec{{Path: top, Name: "."}})
	require.NoError(t, err)
	tops[0].Node.Device++
	unlisted := map[string]bool{}
	for v := range Walk(tops, Selection{OneFileSystem: true}) {
		unlisted[v.Name] = v.Unlisted
	}
	assert.Equal(t, map[string]bool{".": false, "file": false, "mount": true}, unlisted)
}

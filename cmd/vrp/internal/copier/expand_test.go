//go:build linux

package copier

import (
	"os"
	"os/user"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func enterTree(t *testing.T, names string) {
	t.Chdir(t.TempDir())
	for name := range strings.FieldsSeq(names) {
		require.NoError(t, os.MkdirAll(filepath.Dir(name), 0o755))
		require.NoError(t, os.WriteFile(name, nil, 0o644))
	}
}

func TestFarSourcesMeanWhatTheyDoInAShell(t *testing.T) {
	enterTree(t, "a1 b1 .c1 é1 \xff2 \xfe2 d/x d/* .e/x h[o]me/x p[1]/y ~z")
	t.Setenv("HOME", "h[o]me/")
	for pattern, want := range map[rawText]string{
		"[!a]1": "b1 é1", "[^a]1": "b1 é1", "[[:lower:]]1": "a1 b1 é1", "[]a]1": "a1", "\xff*": "\xff2", "\xfe2": "\xfe2",
		".*": ".c1 .e", "?c1": "", "[.]c1": "", "*/x": "d/x h[o]me/x", "[a-d]*/": "d/", "[a-d]*/.": "d/.", "d/../a?": "d/../a1",
		"d/*": "d/* d/x", `d/\*`: "d/*", "p[1]/*": "p[1]/y", `p\[1\]`: "p[1]", "a1/": "", "": ".", "/": "/", "d//x": "d/x",
		"~": "h[o]me", "~/": "h[o]me/", "~/.": "h[o]me/.", "~/*": "h[o]me/x", "~z": "", "./~z": "./~z",
	} {
		paths, err := expandSources([]rawText{pattern})
		assert.Equal(t, want, strings.Join(paths, " "), pattern)
		assert.Equal(t, want == "", err != nil, pattern)
	}
	t.Setenv("HOME", "/")
	_, err := expandSources([]rawText{"~"})
	assert.ErrorContains(t, err, "no name of its own")
}

func TestFarDestinationIsResolvedOrRefused(t *testing.T) {
	enterTree(t, "backup-1/x p[1]/x p1/x")
	root, err := user.Lookup("root")
	require.NoError(t, err)
	for given, want := range map[string]string{
		"backup-*": "", "b*/x": "", "new?": "", "~no-such-user": "", "~root/x": filepath.Join(root.HomeDir, "x"),
		"p[1]/new": "p[1]/new", `new\*`: "new*", "new[": "new[", "new/": "new/", "": ".",
	} {
		path, err := expandDestination(given)
		assert.Equal(t, want, path, given)
		assert.Equal(t, want == "", err != nil, given)
	}
}

package exclude

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestPatterns(t *testing.T) {
	// A name that ends with a slash is a directory's.
	for pattern, c := range map[string]struct{ in, out string }{
		"*.tmp":    {"a.tmp x/y/.b.tmp c.tmp/", "a.tmpl a.tmp/b"},
		"build/":   {"build/ x/build/", "build rebuild/"},
		"/top":     {"top top/", "x/top"},
		"./top":    {"top", "x/top"},
		"a/b":      {"a/b x/a/b/", "xa/b a/x/b"},
		"/a/**/z":  {"a/z a/b/c/z", "x/a/z"},
		"cache/**": {"cache/a x/cache/a/b", "cache/"},
		"{a,b}":    {"{a,b}", "a"},
		"*":        {"a", "./"},
	} {
		list, err := Parse([]string{pattern})
		require.NoError(t, err)
		for names, want := range map[string]bool{c.in: true, c.out: false} {
			for name := range strings.FieldsSeq(names) {
				assert.Equal(t, want, list.Has(strings.CutSuffix(name, "/")), "%s, %s", pattern, name)
			}
		}
	}
	for _, foreign := range []string{"a/**.o", "a**o", "dir/***", "[[:alpha:]].o", "- build"} {
		_, err := Parse([]string{foreign})
		assert.ErrorContains(t, err, "not supported")
	}
	for _, bad := range []string{"", "/", "[a", "a\x00b"} {
		_, err := Parse([]string{bad})
		assert.ErrorContains(t, err, "not a pattern")
	}
}

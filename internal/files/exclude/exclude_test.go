package exclude

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// assertExcludes takes names with spaces between them. One that ends with a slash is a directory's.
func assertExcludes(t *testing.T, rules []string, excluded, kept string) {
	t.Helper()
	list, err := Parse(rules)
	require.NoError(t, err)
	for names, want := range map[string]bool{excluded: true, kept: false} {
		for name := range strings.SplitSeq(names, " ") {
			assert.Equal(t, want, list.Has(strings.CutSuffix(name, "/")), "%q, %q", rules, name)
		}
	}
}

func TestPatterns(t *testing.T) {
	for rules, c := range map[string]struct{ excluded, kept string }{
		"*.tmp":              {"a.tmp x/y/.b.tmp c.tmp/ \xff\n.tmp", "a.tmpl a.tmp/b"},
		"build/":             {"build/ x/build/", "build rebuild/"},
		"/top":               {"top top/", "x/top"},
		"./top":              {"top", "x/top"},
		"a/b":                {"a/b x/a/b/", "b xa/b a/x/b"},
		"/a/**/z":            {"a/b/z a/b/c/z", "a/z x/a/b/z"},
		"**/z":               {"z a/z", "az"},
		"a**z":               {"az x/a/b/cz", "xa/z"},
		"cache/**":           {"cache/a x/cache/a/b", "cache/"},
		"cache/***":          {"cache/ cache/a", "cache"},
		"{a,b}":              {"{a,b}", "a"},
		"*":                  {"a", "./"},
		"caf?":               {"caf\xe9 caf\n", "café"},
		"\xff*":              {"\xff", "\xfe \ufffd"},
		"[![:alpha:]0-4]":    {"5 \xe9", "a 3"},
		"[]a-]":              {"] a -", "b"},
		`a\b`:                {`a\b`, "ab"},
		`a\*`:                {"a*", `a\b`},
		"+ keep.o|- *.o":     {"a.o", "keep.o"},
		"*.o|+ keep.o":       {"a.o keep.o", "a"},
		"a|!|b|!c|- !|- + d": {"b !c !", "a c d"},
	} {
		assertExcludes(t, strings.Split(rules, "|"), c.excluded, c.kept)
	}
	for _, bad := range []string{"", "/", "./", "+ ", "[a", "a\x00b", "a//", "//a", `*\`, "[[:vowel:]]"} {
		_, err := Parse([]string{bad})
		assert.ErrorContains(t, err, "not a pattern", bad)
	}
}

func TestRulesBelowADirectorySeeItsName(t *testing.T) {
	assertExcludes(t, Below("site", []string{"/*/a", "**/site/b", "/c"}), "a b x/site/b", "./ c x/a")
	assertExcludes(t, Below("site", []string{"!", "site/"}), "./", "a")
}

func TestFileIsReadAsPeopleSaveIt(t *testing.T) {
	for _, content := range []string{
		"é b\n+ c\n", "é b\r\n+ c", "é b\r+ c\r", "\ufeffé b\n\ufeff+ c\n", "# caf\xe9\n\n; x\né b\n \t\n  # y\n+ c\n",
		"\xff\xfe\xe9\x00 \x00b\x00\r\x00\n\x00+\x00 \x00c\x00", "\xfe\xff\x00\xe9\x00 \x00b\x00\n\x00+\x00 \x00c",
	} {
		rules, err := Lines([]byte(content))
		assert.NoError(t, err, "%q", content)
		assert.Equal(t, []string{"é b", "+ c"}, rules, "%q", content)
	}
	for content, want := range map[string]string{
		"#\x00a\x00": "not text", "a\ncaf\xe9": "line 2: it is not text", "a\r\nb \r\n": `line 2: "b " has a space`, "\ta": "has a space",
		"-  a": "has a space", "*.o # objects": "comment", "\n\n[a": `line 3: "[a" is not a pattern`,
	} {
		_, err := Lines([]byte(content))
		assert.ErrorContains(t, err, want, "%q", content)
	}
}

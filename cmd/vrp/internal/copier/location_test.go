package copier

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestLocations(t *testing.T) {
	for text, want := range map[string]Location{
		"file": {"", "file"}, "./a:b": {"", "./a:b"}, ":a": {"", ":a"}, "dir/[x]:y": {"", "dir/[x]:y"}, "[draft] a": {"", "[draft] a"},
		"far:": {"far", ""}, "ann@far:/a:b $(c)": {"ann@far", "/a:b $(c)"}, "[::1]:a": {"::1", "a"}, "ann@[fe80::1%eth0]:": {"ann@fe80::1%eth0", ""},
		"far:a@[b]:c": {"far", "a@[b]:c"},
	} {
		got, err := ParseLocation(text)
		assert.NoError(t, err, text)
		assert.Equal(t, want, got, text)
	}
	for _, bad := range []string{"-oProxyCommand=x:", "ann@-x:", "@far:", "ann@:", "a b:", "a;b:", "scp://far/a"} {
		_, err := ParseLocation(bad)
		assert.Error(t, err, bad)
	}
}

func TestFarSideCannotChooseTheNames(t *testing.T) {
	for _, c := range []struct {
		asked   rawText
		offered item
		taken   bool
	}{
		{"dir/a.txt", item{Name: "a.txt"}, true},
		{"dir/*.txt", item{Name: "b.txt"}, true},
		{"dir/", item{Name: "dir", Dir: true, Contents: true}, true},
		{"dir/[!a]", item{Name: "b"}, true},
		{"~", item{Name: "ann", Dir: true}, true},
		{"dir/[!a]", item{Name: "a"}, false},
		{"~", item{Name: ".ssh", Dir: true}, false},
		{"~", item{Name: "ann", Dir: true, Contents: true}, false},
		{"dir/a.txt", item{Name: ".profile"}, false},
		{"*", item{Name: ".profile"}, false},
		{".*", item{Name: ".."}, false},
		{".*", item{Name: "."}, false},
		{"dir", item{Name: "dir", Dir: true, Contents: true}, false},
	} {
		assert.Equal(t, c.taken, checkAsked([]item{c.offered}, []rawText{c.asked}) == nil, c)
	}
}

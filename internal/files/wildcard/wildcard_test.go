package wildcard

import (
	"math/rand/v2"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestMatchAgreesWithRegularExpressions(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	pick := func(from ...string) (text string) {
		for range random.IntN(9) {
			text += from[random.IntN(len(from))]
		}
		return text
	}
	asRegexp := strings.NewReplacer("***", ".*", "**", ".*", "*", "[^/]*", "?", "[^/]", "[!a]", "[^a/]")
	for range 3000 {
		text := pick("a", "b", "/", "*", "*", "**", "?", "[!a]")
		p, wellFormed := Compile([]byte(text))
		require.True(t, wellFormed, text)
		want := regexp.MustCompile("^" + asRegexp.Replace(text) + "$")
		for range 30 {
			name := pick("a", "b", "/")
			require.Equal(t, want.MatchString(name), p.Match([]byte(name)), "%q, %q", text, name)
		}
	}
}

func TestManyStarsDoNotTakeForEver(t *testing.T) {
	p, _ := Compile([]byte(strings.Repeat("*a**a", 50) + "b"))
	require.False(t, p.Match([]byte(strings.Repeat("a", 255))))
}

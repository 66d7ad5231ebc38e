package exclude

import (
	"flag"
	"io/fs"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"testing"

	"github.com/stretchr/testify/require"
)

var rounds = flag.Int("rounds", 30, "how many lists of rules to compare with rsync")

// kept lists what a tree holds that is not excluded.
func kept(t *testing.T, dir, below string, l List) (names []string) {
	entries, err := os.ReadDir(filepath.Join(dir, below))
	require.NoError(t, err)
	for _, e := range entries {
		if name := filepath.Join(below, e.Name()); !l.Has(name, e.IsDir()) {
			names = append(names, name)
			if e.IsDir() {
				names = append(names, kept(t, dir, name, l)...)
			}
		}
	}
	return names
}

func TestRandomRulesKeepWhatRsyncKeeps(t *testing.T) {
	if _, err := exec.LookPath("rsync"); err != nil || runtime.GOOS != "linux" {
		t.Skip("it needs rsync, and a system that takes any name")
	}
	random := rand.New(rand.NewPCG(1, 2))
	pick := func(most int, from ...string) (text string) {
		for range 1 + random.IntN(most) {
			text += from[random.IntN(len(from))]
		}
		return text
	}
	var source string
	for round := range *rounds {
		if round%50 == 0 {
			source = t.TempDir()
			for range 60 {
				name := source
				for range 1 + random.IntN(4) {
					name += "/" + pick(2, "a", "a", "a", "a", "b", "b", ".b", "é", "\xff", "\n", `\`, "]", "*", "-", "1")
				}
				_ = os.MkdirAll(filepath.Dir(name), fs.ModePerm) // a file may have the name
				_ = os.WriteFile(name, nil, 0o644)
			}
		}
		var rules []string
		args := []string{"-r"}
		for count := 1 + random.IntN(3); len(rules) < count; {
			rule := pick(1, "", "", "", "- ", "+ ") + pick(5, "a", "a", "b", ".b", "/", "/", "/", "*", "*", "**", "***", "?", "?",
				"[!a]", "[a-b]", "[b-a]", "[[:alpha:]]", "[^[:punct:]]", "[\x80-\xff]", "[", "]", "-", "!", `\`, "é", "\xff", "\n")
			if _, err := Parse([]string{rule}); err == nil {
				rules, args = append(rules, rule), append(args, "--exclude="+rule)
			}
		}
		list, err := Parse(rules)
		require.NoError(t, err)
		copied := t.TempDir()
		output, err := exec.CommandContext(t.Context(), "rsync", append(args, source+"/", copied)...).CombinedOutput()
		require.NoError(t, err, "%q: %s", rules, output)
		require.Equal(t, kept(t, copied, "", List{}), kept(t, source, "", list), "%q", rules)
		require.NoError(t, os.RemoveAll(copied))
	}
}

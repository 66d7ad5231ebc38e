package main

import (
	"flag"
	"fmt"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var update = flag.Bool("update", false, "rewrite "+surfaceFile)

const surfaceFile = "testdata/commands.txt"

func allCommands(cmd *cobra.Command) []*cobra.Command {
	all := []*cobra.Command{cmd}
	for _, child := range cmd.Commands() {
		all = append(all, allCommands(child)...)
	}
	return all
}

func TestCommandsAndFlagsAreAsRecorded(t *testing.T) {
	var surface strings.Builder
	for _, cmd := range allCommands(newRootCommand()) {
		fmt.Fprintln(&surface, strings.TrimSuffix(cmd.UseLine(), " [flags]"))
		cmd.Flags().SortFlags = true
		cmd.Flags().VisitAll(func(f *pflag.Flag) {
			line := "\t--" + f.Name
			if f.Shorthand != "" {
				line += ", -" + f.Shorthand
			}
			line += " " + f.Value.Type()
			if f.DefValue != "" {
				line += " = " + f.DefValue
			}
			fmt.Fprintln(&surface, line)
		})
	}
	if *update {
		require.NoError(t, os.WriteFile(surfaceFile, []byte(surface.String()), 0o644))
	}
	assert.Equal(t, readText(t, surfaceFile), surface.String(),
		"Scripts rely on every recorded line, so none may change or go. Record additions with: go test ./cmd/vrp -run Recorded -update")
}

// readText allows for a checkout with Windows line endings.
func readText(t *testing.T, name string) string {
	t.Helper()
	text, err := os.ReadFile(name)
	require.NoError(t, err)
	return strings.ReplaceAll(string(text), "\r\n", "\n")
}

// invocation finds a call of vrp in a line of shell, up to a pipe, a bracket, a redirection or a comment.
var invocation = regexp.MustCompile(`(?m)(?:^ +|\(|\| )vrp ([^|)>#&\n]*)`)

var quotedWord = regexp.MustCompile(`(?:[^\s']|'[^']*')+`)

// checkLines takes each call in text as far as it goes without doing anything, and returns the commands.
func checkLines(t *testing.T, text string) (paths []string) {
	t.Helper()
	unsetKeyVariable(t)
	for _, call := range invocation.FindAllStringSubmatch(text, -1) {
		root := newRootCommand()
		for _, cmd := range allCommands(root) {
			cmd.RunE = func(*cobra.Command, []string) error { return nil }
		}
		var arguments []string
		for _, word := range quotedWord.FindAllString(call[1], -1) {
			arguments = append(arguments, strings.ReplaceAll(word, "'", ""))
		}
		root.SetArgs(arguments)
		root.SetOut(t.Output())
		cmd, err := root.ExecuteC()
		assert.NoError(t, err, call[0])
		paths = append(paths, cmd.CommandPath())
	}
	return paths
}

func TestEveryCommandHasExamplesThatParse(t *testing.T) {
	for _, cmd := range allCommands(newRootCommand()) {
		called := checkLines(t, cmd.Example)
		assert.Len(t, called, strings.Count(cmd.Example, "\n")+1, cmd.CommandPath())
		if cmd.HasParent() {
			assert.Contains(t, called, cmd.CommandPath())
		}
		status, help, _ := runLine(t.Context(), "help"+strings.TrimPrefix(cmd.CommandPath(), "vrp"))
		assert.Zero(t, status)
		assert.Contains(t, help, "Examples:\n"+cmd.Example)
	}
}

// The manual leaves the flags to the help.
func TestTheManualShowsEveryCommandAndItsLinesParse(t *testing.T) {
	var manual string
	for _, page := range []string{"../README", "commands", "video", "files", "tunnel", "monitoring"} {
		text := readText(t, "../../docs/"+page+".md")
		assert.NotEmpty(t, checkLines(t, text), page)
		manual += text
	}
	for _, cmd := range allCommands(newRootCommand()) {
		named := regexp.MustCompile("(?m)(^ +|`)vrp (help )?" + strings.TrimPrefix(cmd.CommandPath(), "vrp "))
		assert.True(t, !cmd.HasParent() || named.MatchString(manual), cmd.CommandPath())
	}
}

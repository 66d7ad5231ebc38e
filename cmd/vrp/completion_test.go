package main

import (
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/stretchr/testify/assert"
)

func TestCompletionScripts(t *testing.T) {
	for _, shell := range newCompletionCommand().ValidArgs {
		status, script, _ := runLine(t.Context(), "completion "+shell)
		assert.Zero(t, status)
		assert.Regexp(t, "# "+shell+" completion .*for vrp", script)
	}
}

func TestWhatIsOffered(t *testing.T) {
	const files, directories, nothing = ":0", ":16", ":4" // cobra's directives to the shell
	for line, want := range map[string]string{
		"perf --controller":  "adaptive fixed sabul two-bound udt " + nothing,
		"recv --log":         "off error warn info debug " + nothing,
		"completion":         "bash zsh fish powershell " + nothing,
		"help perf":          "listen " + nothing,
		"demo":               files,
		"demo a":             nothing,
		"demo --out":         files,
		"demo --rtt":         nothing,
		"keygen":             files,
		"send a":             files,
		"stream a":           files,
		"stream a b":         files,
		"serve":              directories,
		"serve a":            nothing,
		"get":                nothing,
		"get --out":          directories,
		"get --key-file":     files,
		"recv --identity":    files,
		"stream --trust":     files,
		"keygen --identity":  files,
		"perf listen --once": nothing,
	} {
		var offered strings.Builder
		args := append(strings.Fields(cobra.ShellCompNoDescRequestCmd+" "+line), "")
		assert.Zero(t, run(t.Context(), args, nil, &offered, t.Output()))
		assert.Equal(t, strings.Fields(want), strings.Fields(offered.String()), line)
	}
}

package main

import (
	"fmt"
	"runtime"
	"runtime/debug"

	"github.com/spf13/cobra"

	"github.com/vrp/vrp/wire"
)

func newVersionCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "version",
		Short: "Print the version",
		Long: `Print the version, the commit if it is known, the Go version, the system, and the
version of the wire format. Two ends must agree on the last, so upgrade both
when it changes.`,
		Example: "  vrp version",
		Args:    arguments(0, 0, "no arguments"),
		RunE:    func(cmd *cobra.Command, _ []string) error { return printVersion(cmd) },
	}
}

func printVersion(cmd *cobra.Command) error {
	_, err := fmt.Fprintln(cmd.OutOrStdout(), thisBuild())
	return err
}

// A build is what the go command recorded in the program. Releases have no other source for it.
type build struct {
	version, commit string
}

func thisBuild() build {
	info, ok := debug.ReadBuildInfo()
	if !ok {
		info = new(debug.BuildInfo)
	}
	return buildOf(info)
}

func buildOf(info *debug.BuildInfo) build {
	b := build{version: info.Main.Version}
	if b.version == "" || b.version == "(devel)" {
		b.version = "devel"
	}
	for _, setting := range info.Settings {
		if setting.Key == "vcs.revision" {
			b.commit = fmt.Sprintf("%.12s", setting.Value)
		}
	}
	return b
}

func (b build) String() string {
	commit := ""
	if b.commit != "" {
		commit = "commit " + b.commit + ", "
	}
	return fmt.Sprintf("vrp %s (%s%s, %s/%s, wire version %d)", b.version, commit, runtime.Version(), runtime.GOOS, runtime.GOARCH, wire.Version)
}

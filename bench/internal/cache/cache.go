// Package cache keeps the files and programs that are made before a run.
package cache

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
)

// commandVariable names a vrp command to run in place of this tree's, such as an earlier release.
const commandVariable = "BENCH_VRP"

// Dir is safe to delete between runs.
func Dir() string { return filepath.Join(os.TempDir(), fmt.Sprintf("vrp-bench-%d", os.Geteuid())) }

// Make refuses a directory that another user could fill, since root runs a program from it.
func Make() error {
	if err := os.MkdirAll(Dir(), 0o700); err != nil {
		return err
	}
	info, err := os.Lstat(Dir())
	if err != nil {
		return err
	}
	if info.Mode().Perm() != 0o700 || int(info.Sys().(*syscall.Stat_t).Uid) != os.Geteuid() {
		return fmt.Errorf("%s is not private to this user; remove it", Dir())
	}
	return nil
}

// Command returns the path of the vrp command.
func Command() string {
	return cmp.Or(os.Getenv(commandVariable), filepath.Join(Dir(), "vrp"))
}

// SourceDir returns the top of vrp's module.
func SourceDir(ctx context.Context) (string, error) {
	module, err := exec.CommandContext(ctx, "go", "list", "-m", "-f", "{{.Dir}}", "github.com/vrp/vrp").Output()
	if err != nil {
		return "", fmt.Errorf("find vrp's source, which needs go in PATH and bench as the working directory: %w", err)
	}
	return strings.TrimSpace(string(module)), nil
}

// BuildCommand builds in vrp's own module, which lists what the command depends on.
func BuildCommand(ctx context.Context) error {
	if err := Make(); err != nil {
		return err
	}
	source, err := SourceDir(ctx)
	if err != nil || os.Getenv(commandVariable) != "" {
		return err
	}
	build := exec.CommandContext(ctx, "go", "build", "-C", source, "-buildvcs=false", "-o", Command(), "./cmd/vrp")
	if output, err := build.CombinedOutput(); err != nil {
		return fmt.Errorf("build cmd/vrp: %w: %s", err, output)
	}
	return nil
}

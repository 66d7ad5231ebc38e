//go:build compat

package compat

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const (
	moduleRoot  = ".."
	peerSources = "compat/internal"
)

// A version is a release, or the working tree.
type version struct {
	name, commit string
}

var workingTree = version{name: "tree"}

// buildDir has a directory for each version, until the tests end.
var buildDir string

func (v version) program(name string) string { return filepath.Join(buildDir, v.name, "bin", name) }

func TestMain(m *testing.M) {
	if err := buildAndRun(m); err != nil {
		fmt.Fprintln(os.Stderr, "compat:", err)
		os.Exit(1)
	}
}

func buildAndRun(m *testing.M) error {
	dir, err := os.MkdirTemp("", "vrp-compat-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	buildDir = dir
	for _, release := range releases {
		source, err := release.extract()
		if err != nil {
			return err
		}
		if err := release.build(source); err != nil {
			return err
		}
	}
	if err := workingTree.build(moduleRoot); err != nil {
		return err
	}
	m.Run()
	return nil
}

// extract takes a release out of git's history, and gives it the working tree's peer.
func (v version) extract() (source string, err error) {
	if err := runTool(moduleRoot, "git", "cat-file", "-e", v.commit+"^{commit}"); err != nil {
		return "", fmt.Errorf("release %s is not in git's history; a shallow clone needs 'git fetch --unshallow': %w", v.name, err)
	}
	source = filepath.Join(buildDir, v.name, "source")
	if err := os.MkdirAll(source, 0o700); err != nil {
		return "", err
	}
	archive := source + ".tar"
	if err := runTool(moduleRoot, "git", "archive", "--output", archive, v.commit, "--", ".", ":!"+peerSources); err != nil {
		return "", err
	}
	if err := runTool(source, "tar", "-xf", archive); err != nil {
		return "", err
	}
	return source, os.CopyFS(filepath.Join(source, peerSources), os.DirFS(filepath.Join(moduleRoot, peerSources)))
}

// build has -trimpath so that Go's cache serves, though a release is in a new directory each time.
func (v version) build(source string) error {
	err := runTool(source, "go", "build", "-trimpath", "-buildvcs=false", "-ldflags=-w",
		"-o", v.program("")+string(filepath.Separator), "./cmd/vrp", "./"+peerSources+"/peer")
	if err != nil {
		return fmt.Errorf("building %s: %w", v.name, err)
	}
	return nil
}

func runTool(dir, tool string, arguments ...string) error {
	cmd := exec.Command(tool, arguments...)
	cmd.Dir = dir
	cmd.Env = append(cmd.Environ(), "CGO_ENABLED=0", "GOWORK=off")
	if output, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("%v: %w\n%s", cmd, err, output)
	}
	return nil
}

// The peer stands for a user's program. The compiler would let it into the module's internals.
func TestPeerUsesOnlyThePublicAPI(t *testing.T) {
	imports, err := exec.Command("go", "list", "-f", `{{join .Imports "\n"}}`, "./internal/...").Output()
	require.NoError(t, err)
	assert.NotContains(t, string(imports), "/vrp/internal/")
}

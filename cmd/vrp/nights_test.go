//go:build unix

package main

import (
	"bufio"
	"cmp"
	"crypto/sha256"
	"encoding/json"
	"flag"
	"fmt"
	"io/fs"
	"maps"
	"math/rand/v2"
	"os"
	"os/exec"
	"path"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/vrp/vrp/internal/files/exclude"
	"github.com/vrp/vrp/internal/files/folder"
)

var (
	nightSeeds = flag.Uint64("seeds", 2, "how many trees TestNightsLeaveWhatRsyncLeaves keeps")
	firstSeed  = flag.Uint64("first-seed", 0, "the seed of the first of them")
)

func TestNightsLeaveWhatRsyncLeaves(t *testing.T) {
	if _, err := exec.LookPath("rsync"); err != nil {
		t.Skip("rsync is not installed")
	}
	for n := range *nightSeeds {
		t.Run(fmt.Sprint(*firstSeed+n), func(t *testing.T) {
			t.Parallel()
			dir := t.TempDir()
			t.Cleanup(func() { _ = exec.Command("chmod", "-R", "u+rwX", dir).Run() })
			b := backup{T: t, Rand: rand.New(rand.NewPCG(*firstSeed+n, 0)), source: dir + "/source", ours: dir + "/ours", theirs: dir + "/theirs"}
			require.NoError(t, os.Mkdir(b.source, 0o755))
			for night := range 10 {
				for range 3 + b.IntN(max(12, 60-20*night)) {
					b.edit()
				}
				b.date()
				rules := slices.DeleteFunc([]string{"*.tmp", "cache/", "/a/b", "c/**/d"}, func(string) bool { return b.IntN(3) > 0 })
				if !b.night(b.IntN(4) > 0, rules) {
					require.True(t, b.night(true, nil))
				}
			}
		})
	}
}

// A backup is a source with two mirrors: ours and rsync's.
type backup struct {
	*testing.T
	*rand.Rand
	source, ours, theirs string
	clock                int64
}

func pick[T any](b *backup, from ...T) T { return from[b.IntN(len(from))] }

// edit makes one change, unless a mode or a type forbids it.
func (b *backup) edit() {
	var all, dirs, files []string
	b.walk(b.source, func(name string, info fs.FileInfo) {
		all = append(all, path.Join(b.source, name))
		if info.IsDir() {
			dirs = append(dirs, path.Join(b.source, name))
		} else if info.Mode().IsRegular() {
			files = append(files, path.Join(b.source, name))
		}
	})
	some, dir, file := pick(b, all...), pick(b, dirs...), pick(b, append(files, "")...)
	fresh := dir + "/" + pick(b, "a", "b", "c", "d", "A", "e.tmp", "é f")
	vacate := func() string { _ = os.RemoveAll(fresh); return fresh }
	noise := make([]byte, pick(b, 0, 10, 10, 10, 3000, 3000, 100_000, 1_500_000))
	_, _ = rand.NewChaCha8([32]byte{byte(b.Int())}).Read(noise)
	switch b.IntN(14) {
	case 0, 1, 2:
		_ = os.WriteFile(vacate(), noise, 0o644)
	case 3, 4:
		_ = os.Mkdir(pick(b, vacate(), fresh, fresh, dir+"/cache"), 0o755)
	case 5:
		_ = os.Symlink(pick(b, "a", "..", "nowhere"), vacate())
	case 6:
		_ = os.Link(file, vacate())
	case 7:
		if out, err := os.OpenFile(file, os.O_WRONLY, 0); err == nil {
			_, _ = out.WriteAt(noise, pick[int64](b, 0, 5, 200_000))
			_ = out.Close()
		}
	case 8:
		_ = os.Rename(some, vacate())
	case 9:
		vacate()
	case 10:
		_ = unix.Chmod(file, pick[uint32](b, 0o600, 0o640, 0o604, 0o444, 0o666, 0o755, 0o4755, 0o2750))
	case 11:
		_ = unix.Chmod(dir, pick[uint32](b, 0o700, 0o750, 0o555, 0o755, 0o2775, 0o1777))
	case 12:
		groups, _ := os.Getgroups()
		_ = os.Lchown(some, pick(b, -1, -1, 0, 4242), pick(b, append(groups, os.Getgid(), 4242, 4243)...))
	case 13:
		_ = os.Chtimes(file, time.Time{}, time.Now())
	}
}

// date gives each change a second of its own, since rsync looks no closer.
func (b *backup) date() {
	b.walk(b.source, func(name string, info fs.FileInfo) {
		if time.Since(info.ModTime()) < time.Hour {
			b.clock++
			at := unix.NsecToTimespec(1e18 + b.clock*1e9 + b.Int64N(1e9))
			require.NoError(b, unix.UtimesNanoAt(unix.AT_FDCWD, path.Join(b.source, name), []unix.Timespec{at, at}, unix.AT_SYMLINK_NOFOLLOW))
		}
	})
}

func (b *backup) walk(top string, visit func(name string, info fs.FileInfo)) {
	_ = fs.WalkDir(os.DirFS(top), ".", func(name string, _ fs.DirEntry, _ error) error {
		if info, err := os.Lstat(path.Join(top, name)); err == nil {
			visit(name, info)
		}
		return nil
	})
}

// A state is what a name leads to.
type state struct {
	content, attributes string
	inode               uint64
}

func (b *backup) states(top string) map[string]state {
	all := map[string]state{}
	b.walk(top, func(name string, info fs.FileInfo) {
		content, _ := os.Readlink(path.Join(top, name))
		if info.Mode().IsRegular() {
			content = fmt.Sprintf("%.8x", sha256.Sum256([]byte(readText(b.T, path.Join(top, name)))))
		}
		node := folder.InodeOf(info)
		all[name] = state{fmt.Sprint(info.Mode().Type(), content), fmt.Sprint(info.Mode(), node.User, node.Group, info.ModTime().UnixNano()), node.Number}
	})
	return all
}

// night reports whether the mirrors could be brought up to date. A directory that may not be deleted can be in the way.
func (b *backup) night(deletes bool, rules []string) bool {
	args := []string{"-a", b.source + "/"}
	if deletes {
		args = append(args, "--delete")
	}
	for _, rule := range rules {
		args = append(args, "--exclude="+rule)
	}
	// With its incremental list, rsync can hang on a hard link whose first name has failed.
	rsync := func() ([]byte, error) {
		return exec.CommandContext(b.Context(), "rsync", append(args, "-H", "--no-inc-recursive", "--timeout=30", b.theirs)...).CombinedOutput()
	}
	said, rsyncErr := rsync()
	if deletes && os.Geteuid() != 0 { // deleting one name of a read-only file leaves the others writable, until its next run
		_, _ = rsync()
	}
	line := "cp --json " + strings.Join(append(args, b.ours), " ")
	before, source := b.states(b.ours), b.states(b.source)
	_, planned, _ := runLine(b.Context(), line+" --dry-run")
	require.Equal(b, before, b.states(b.ours), line)
	for range b.IntN(3) {
		b.kill(line, b.IntN(len(source)))
		for name, now := range b.states(b.ours) {
			if !strings.Contains(name, ".vrp-") {
				require.Contains(b, []string{before[name].content, source[name].content}, now.content, "%s after a kill of %s", name, line)
			}
		}
	}
	status, _, stderr := runLine(b.Context(), line)
	require.Equal(b, rsyncErr == nil, status == 0, "%s: %s\nrsync: %s", line, stderr, said)
	if status != 0 {
		return false
	}
	after := b.states(b.ours)
	isSent := sentBy(b, rules, source)
	for name, s := range source {
		require.True(b, !isSent(name) || s.content+s.attributes == after[name].content+after[name].attributes, "%s is %v after %s", name, after[name], line)
	}
	require.Equal(b, outline(b.states(b.theirs), isSent), outline(after, isSent), line)
	b.requireListed(planned, before, after, isSent)
	return true
}

// kill runs the command as a process, until it has reported some files.
func (b *backup) kill(line string, reports int) {
	self, err := os.Executable()
	require.NoError(b, err)
	cmd := exec.CommandContext(b.Context(), self, strings.Fields(line)...)
	cmd.Env = append(os.Environ(), asProgram+"=1")
	out, err := cmd.StdoutPipe()
	require.NoError(b, err)
	require.NoError(b, cmd.Start())
	for lines := bufio.NewScanner(out); reports >= 0 && lines.Scan(); {
		reports--
	}
	_ = cmd.Process.Kill()
	_ = cmd.Wait()
}

func sentBy(b *backup, rules []string, source map[string]state) func(string) bool {
	excluded, err := exclude.Parse(rules)
	require.NoError(b, err)
	return func(name string) bool {
		for ; name != "."; name = path.Dir(name) {
			if s, found := source[name]; !found || excluded.Has(name, s.content[0] == 'd') {
				return false
			}
		}
		return true
	}
}

// outline leaves out the attributes of what was not sent. rsync changes those through a hard link, and the manual says that we do not.
func outline(all map[string]state, isSent func(string) bool) (lines []string) {
	firstNames := map[uint64]string{}
	for _, name := range slices.Sorted(maps.Keys(all)) {
		s := all[name]
		if !isSent(name) {
			lines = append(lines, name+" "+s.content)
			continue
		}
		firstNames[s.inode] = cmp.Or(firstNames[s.inode], name)
		lines = append(lines, strings.Join([]string{name, s.content, s.attributes, firstNames[s.inode]}, " "))
	}
	return lines
}

// requireListed checks that the dry run named all that has changed, and that no file which was not sent has.
func (b *backup) requireListed(planned string, before, after map[string]state, isSent func(string) bool) {
	listed := map[string]bool{}
	for line := range strings.Lines(planned) {
		var event struct{ Name, Status string }
		require.NoError(b, json.Unmarshal([]byte(line), &event))
		listed[event.Name] = listed[event.Name] || strings.HasPrefix(event.Status, "would-")
	}
	for _, name := range slices.Concat(slices.Collect(maps.Keys(before)), slices.Collect(maps.Keys(after))) {
		was, now := before[name], after[name]
		switch {
		case strings.Contains(name, ".vrp-"): // from a night that failed
		case isSent(name) || now.content == "":
			require.True(b, listed[name] || was.content == now.content && was.attributes == now.attributes, "the dry run left out %q", name)
		case now.content[0] != 'd':
			require.Equal(b, was, now, name)
		}
	}
}

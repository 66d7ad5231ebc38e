//go:build unix

package main

import (
	"context"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/wire"
)

// asProgram has the test's binary stand in for vrp.
const asProgram = "VRP_TEST_AS_PROGRAM"

func init() {
	if os.Getenv(asProgram) != "" {
		main()
	}
}

// fakeSSH puts an ssh on the PATH that runs its command here, in a home of its own, and logs its process and
// arguments. The host that it tells of cannot be looked up, so only connection decides how UDP can go.
func fakeSSH(t *testing.T, connection string) (home, log string) {
	bin, home := t.TempDir(), t.TempDir()
	self, err := os.Executable()
	require.NoError(t, err)
	require.NoError(t, os.Symlink(self, filepath.Join(bin, "vrp")))
	log = filepath.Join(bin, "log")
	script := fmt.Sprintf(`#!/bin/sh
[ "$1" = -G ] && echo "hostname no such" && exit
echo $$ "$@" >> %s
shift $(($# - 2))
[ "$1" = down ] && exit 255
cd %s; printf 'Welcome!\nno newline'
HOME=$PWD SSH_CONNECTION='%s' %s=1 exec sh -c "exec $2"
`, log, home, connection, asProgram)
	require.NoError(t, os.WriteFile(filepath.Join(bin, "ssh"), []byte(script), 0o755))
	t.Setenv("PATH", bin+":"+os.Getenv("PATH"))
	t.Chdir(t.TempDir())
	return home, log
}

const direct = "none 0 127.0.0.1 22"

// makeFiles makes files that hold their own names, and directories for the names that end with a slash.
func makeFiles(t *testing.T, dir, names string) {
	for name := range strings.FieldsSeq(names) {
		parent, base := filepath.Split(dir + "/" + name)
		require.NoError(t, os.MkdirAll(parent, 0o755))
		if base != "" {
			require.NoError(t, os.WriteFile(parent+base, []byte(name), 0o644))
		}
	}
}

func filesIn(t *testing.T, dir string) string {
	var names []string
	require.NoError(t, fs.WalkDir(os.DirFS(dir), ".", func(name string, d fs.DirEntry, err error) error {
		if err == nil && !d.IsDir() {
			names = append(names, name)
		}
		return err
	}))
	return strings.Join(names, " ")
}

func mustRun(t *testing.T, line string) (stdout, stderr string) {
	t.Helper()
	status, stdout, stderr := runLine(t.Context(), line)
	require.Zero(t, status, "%s: %s", line, stderr)
	return stdout, stderr
}

func TestCopyFollowsTheRulesOfCp(t *testing.T) {
	fakeSSH(t, direct)
	from := t.TempDir()
	makeFiles(t, from, "a b dir/x dir/sub/y")
	require.NoError(t, os.Symlink("dir", from+"/link"))
	for _, c := range []struct{ sources, destination, flags, want, refusal string }{
		{sources: "a", destination: "new", want: "d/old f new"},
		{sources: "a", destination: "new.log", flags: "--exclude *.log", want: "d/old f new.log"},
		{sources: "a b", destination: "d", want: "d/a d/b d/old f"},
		{sources: "dir", destination: "d", flags: "-avz --delete", want: "d/dir/sub/y d/dir/x d/old f"},
		{sources: "dir/ a", destination: "d", flags: "--delete", want: "d/a d/sub/y d/x f"},
		{sources: "link", destination: "d/", flags: "--exclude sub/", want: "d/link/x d/old f"},
		{sources: "dir", destination: "new", flags: "--exclude /dir/x", want: "d/old f new/sub/y"},
		{sources: "dir", destination: "new", flags: "--exclude /*/sub --exclude /x", want: "d/old f new/x"},
		{sources: "dir", destination: "new", flags: "--exclude dir", want: "d/old f"},
		{sources: "a", destination: "new", flags: "--exclude a", want: "d/old f"},
		{sources: "dir", destination: "new", flags: "--dry-run", want: "d/old f"},
		{sources: "a b", destination: "new", refusal: "several sources"},
		{sources: "dir", destination: "f", refusal: "is a file"},
		{sources: "a", destination: "new/", refusal: "no such directory"},
		{sources: "a", destination: "new/a", refusal: "no such file"},
		{sources: "a missing", destination: "d", refusal: "no such file"},
	} {
		for _, hosts := range [][2]string{{"", "far:"}, {"ann@far:", ""}, {"", ""}} {
			to, line := t.TempDir(), "cp "+c.flags
			makeFiles(t, to, "f d/old")
			for source := range strings.FieldsSeq(c.sources) {
				line += " " + hosts[0] + from + "/" + source
			}
			line += " " + hosts[1] + to + "/" + c.destination
			if c.refusal != "" {
				assertRefused(t, exitFailed, map[string]string{line: c.refusal})
				c.want = "d/old f"
			} else {
				mustRun(t, line)
			}
			assert.Equal(t, c.want, filesIn(t, to), line)
		}
	}
}

func TestCopyKeepsPathsOffTheCommandLineAndLeavesNothingRunning(t *testing.T) {
	home, log := fakeSSH(t, direct)
	const name = "$(touch>owned)\xff;*"
	makeFiles(t, ".", name+"/a.txt "+name+"/.b.txt back/")
	require.NoError(t, os.Chmod(name, 0o750))
	require.NoError(t, os.Chtimes(name, time.Time{}, time.Unix(1, 0)))
	stdout, stderr := mustRun(t, "cp "+name+" far:~/copy"+strings.ReplaceAll(name, "*", `\*`))
	assert.Regexp(t, "^Done: 2 files", stdout)
	assert.Empty(t, stderr)
	info, err := os.Stat(home + "/copy" + name)
	require.NoError(t, err)
	assert.Equal(t, "drwxr-x--- 1", fmt.Sprint(info.Mode(), info.ModTime().Unix()))
	pid, arguments, _ := strings.Cut(readText(t, log), " ")
	assert.Equal(t, "-T -x -oRemoteCommand=none -oClearAllForwardings=yes -oForwardAgent=no -oPermitLocalCommand=no far vrp cp --server\n", arguments)
	assert.ErrorIs(t, signalProcess(pid, 0), syscall.ESRCH)

	require.NoError(t, os.Rename(home+"/copy"+name, home+"/copy"))
	mustRun(t, "cp far:copy/*.txt back")
	assert.Equal(t, "a.txt", filesIn(t, "back"))
}

func TestHomeIsCopiedAsIfItWereSpeltOut(t *testing.T) {
	home, _ := fakeSSH(t, direct)
	makeFiles(t, home, "file")
	makeFiles(t, ".", "backups/other")
	mustRun(t, "cp --delete far:~ backups")
	assert.Equal(t, filepath.Base(home)+"/file other", filesIn(t, "backups"))
	mustRun(t, "cp --delete far:~/ backups")
	assert.Equal(t, "file", filesIn(t, "backups"))
}

func TestLocalPathsAreTakenAsTheyStand(t *testing.T) {
	dir := t.TempDir()
	makeFiles(t, dir, "real/sub/file")
	require.NoError(t, os.Symlink("real", dir+"/link"))
	t.Chdir(dir + "/link")
	assertRefused(t, exitFailed, map[string]string{"cp --delete " + dir + "/real/sub/ .": "would remove the source"})
	mustRun(t, "cp sub/file ~*")
	assert.Equal(t, "sub/file ~*", filesIn(t, "."))
}

func TestRulesFromFilesKeepTheirPlaceAmongTheOthers(t *testing.T) {
	t.Chdir(t.TempDir())
	makeFiles(t, ".", "dir/a.o dir/b.o dir/c.o dir/d dir/e")
	require.NoError(t, os.WriteFile("rules", []byte("\ufeff+ [ab].o\r\n# a comment\r\n"), 0o644))
	var stdout, stderr output
	args := strings.Fields("cp dir copy --exclude a.o --exclude-from rules --exclude *.o --exclude-from -")
	require.Zero(t, run(t.Context(), args, strings.NewReader("d"), &stdout, &stderr), stderr.String())
	assert.Equal(t, "b.o e", filesIn(t, "copy"))
}

func TestPipeThatIsWaitedForIsNamed(t *testing.T) {
	t.Chdir(t.TempDir())
	require.NoError(t, syscall.Mkfifo("control", 0o600))
	p := start(t.Context(), t, "cp control copy")
	p.stderr.await(t, regexp.MustCompile(`Waiting for .* "control"`), 1)
	require.NoError(t, os.WriteFile("control", []byte("late"), 0))
	assert.Zero(t, p.status())
	assert.Equal(t, "late", readText(t, "copy"))
}

func signalProcess(pid string, signal syscall.Signal) error {
	number, err := strconv.Atoi(pid)
	if err != nil {
		return err
	}
	return syscall.Kill(number, signal)
}

func TestCopyFindsAWay(t *testing.T) {
	taken, err := net.ListenPacket("udp", "127.0.0.1:0")
	require.NoError(t, err)
	defer taken.Close()
	for name, c := range map[string]struct{ connection, flags, notice string }{
		"the far side calls": {connection: "127.0.0.1 0 none 22"},
		"neither can":        {notice: "is blocked, so the data goes through ssh"},
		"only ssh is wanted": {flags: "--ssh-only"},
		"no port is free":    {direct, fmt.Sprint("--ports ", taken.LocalAddr().(*net.UDPAddr).Port), "No UDP port is free"},
	} {
		t.Run(name, func(t *testing.T) {
			home, _ := fakeSSH(t, c.connection)
			makeFiles(t, ".", "file")
			_, stderr := mustRun(t, "cp -q file far: "+c.flags)
			assert.Contains(t, stderr, c.notice)
			assert.Equal(t, c.notice == "", stderr == "")
			assert.Equal(t, "file", filesIn(t, home))
		})
	}
}

func TestCopySaysWhatIsWrong(t *testing.T) {
	fakeSSH(t, direct)
	makeFiles(t, ".", "dir/sub/file")
	status, _, stderr := runLine(t.Context(), "cp dir far: --remote-vrp no-such-vrp")
	assert.Equal(t, exitFailed, status)
	assert.Contains(t, stderr, "go install")
	assertRefused(t, exitFailed, map[string]string{
		"cp dir down:": "ssh failed", "cp dir dir/sub": "into itself", "cp dir/sub/ dir --delete": "would remove the source",
		"cp dir/sub/file /dev/null": "neither a file nor a directory", "cp dir far:new*": "cannot be a pattern",
		"cp dir far: --exclude-from missing": "no such file", "cp dir far: --exclude-from /dev/zero": "too large",
	})
	assertRefused(t, exitUsage, map[string]string{
		"cp a": "DESTINATION", "cp a:x b:y": "both sides", "cp a:x y .": "one host", "cp a far: --exclude [": "not a pattern", "cp a far: --ports 9-1": "range",
		"cp far: dir --delete": "needs a path", "cp dir/ far: --delete": "needs a path", "cp a far: --ssh-only --ports 9": "no UDP",
		"send - 127.0.0.1:9 --exclude-from -": "both a source",
	})
}

func TestCopySaysThatTheFarSideHasAnotherVersion(t *testing.T) {
	home, _ := fakeSSH(t, direct)
	makeFiles(t, ".", "file")
	script := fmt.Sprintf("#!/bin/sh\necho vrp-cp %d; cat >/dev/null\n", wire.Version+1)
	require.NoError(t, os.WriteFile(home+"/other", []byte(script), 0o755))
	want := fmt.Sprintf("far: its vrp speaks version %d of the protocol, and this one version %d", wire.Version+1, wire.Version)
	assertRefused(t, exitFailed, map[string]string{"cp file far: --remote-vrp ./other": want, "cp far:file . --remote-vrp ./other": want})
}

func TestFarSideRefusesTheJobOfAnotherVersion(t *testing.T) {
	for near, job := range map[int]string{
		1:                `{"key":null,"idle":60000000000}`,
		wire.Version + 1: fmt.Sprintf(`{"version":%d,"job":"of another shape"}`, wire.Version+1),
	} {
		var stdout, stderr output
		in := strings.NewReader("J\x00\x00\x00" + string(byte(len(job))) + job)
		assert.Zero(t, run(t.Context(), []string{"cp", "--server"}, in, &stdout, &stderr), stderr.String())
		assert.Regexp(t, fmt.Sprintf(`(?s)^vrp-cp %d\nvrp-cp %d\nR.*"error":"its vrp speaks version %[1]d .* version %[2]d;`, wire.Version, near), stdout.String())
	}
}

func TestCopyResumesByItselfWhenTheFarSideIsKilled(t *testing.T) {
	home, log := fakeSSH(t, direct)
	data := make([]byte, 6<<20)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	makeFiles(t, ".", "dir/")
	require.NoError(t, os.WriteFile("dir/file", data, 0o644))
	p := start(t.Context(), t, "cp dir far:new --max-rate 25M --json")
	p.stdout.await(t, regexp.MustCompile(`"event":"progress"`), 1)
	require.NoError(t, signalProcess(strings.Fields(readText(t, log))[0], syscall.SIGKILL))
	status, stdout, stderr := p.wait()
	require.Zero(t, status, stderr)
	assert.Contains(t, stderr, "Trying again for up to 5m")
	assert.Equal(t, 1, strings.Count(stdout, `"event":"summary"`))
	assert.Equal(t, "new/file", filesIn(t, home), "the second try must not copy into what the first one made")
}

func TestSendReadsLinksAndPipesThatAreNamed(t *testing.T) {
	t.Chdir(t.TempDir())
	makeFiles(t, ".", "dir/file")
	require.NoError(t, os.Symlink("dir/file", "link"))
	require.NoError(t, os.Symlink("file", "dir/inner"))
	require.NoError(t, syscall.Mkfifo("pipe", 0o600))
	go func() { assert.NoError(t, os.WriteFile("pipe", []byte("piped"), 0)) }()
	addresses, wait := startListener(t.Context(), t, "recv 127.0.0.1:0 -1 -o in")
	stdout, _ := mustRun(t, "send link pipe dir "+addresses[0])
	wait()
	assert.Regexp(t, `Done: 3 files.*; 1 skipped`, stdout)
	assert.Equal(t, "dir/file piped", readText(t, "in/link")+" "+readText(t, "in/pipe"))
}

func TestMistakesWithFilesAreExplained(t *testing.T) {
	t.Chdir(t.TempDir())
	makeFiles(t, ".", "share/a.txt in/a.txt")
	addresses, wait := startListener(t.Context(), t, "recv 127.0.0.1:0 -1 -o in")
	_, stdout, stderr := runLine(t.Context(), "send share/a.txt "+addresses[0])
	assert.Regexp(t, `Incomplete: 0 files.*; 1 failed`, stdout)
	assert.Contains(t, stderr, "the receiver allows it with 'vrp recv --overwrite'")
	_, _, stderr = wait()
	assert.Contains(t, stderr, "allow it here with --overwrite")

	ctx, stop := context.WithCancel(t.Context())
	addresses, wait = startListener(ctx, t, "serve share 127.0.0.1:0")
	_, stderr = mustRun(t, "get "+addresses[0]+" a.txt -o copy.txt --retry-for 1min --max-rate 10MB/s")
	assert.Contains(t, stderr, "Made the directory copy.txt")
	stop()
	wait()
}

func TestSSHCommandIsSplitAtSpacesOutsideQuotes(t *testing.T) {
	assert.Equal(t, []string{"ssh", "-i", "my key", "-oA=b 'c'"}, splitWords(`ssh  -i 'my key' -oA="b 'c'"`))
}

func TestCopyTellsAPartialSuccessAndALimitFromAFailure(t *testing.T) {
	t.Chdir(t.TempDir())
	makeFiles(t, ".", "from/a from/b to/b/kept to/x to/y")
	for _, c := range []struct {
		line         string
		status       int
		stderr, left string
	}{
		{"cp from/b to", exitFailed, "a directory has that name", "b/kept x y"},
		{"cp from/ to --delete --exclude kept", exitPartial, "deleting was cancelled", "a b/kept x y"},
		{"cp from/ to --delete --exclude b --max-delete 0", exitDeleteLimit, "2 names left", "a b/kept x y"},
		{"cp from/ to --delete --max-delete 2", exitDeleteLimit, "1 name left", "a b y"},
		{"cp from/ to --max-delete 2", exitUsage, "needs --delete", "a b y"},
	} {
		status, _, stderr := runLine(t.Context(), c.line)
		assert.Equal(t, c.status, status, c.line)
		assert.Contains(t, stderr, c.stderr, c.line)
		assert.Equal(t, c.left, filesIn(t, "to"), c.line)
	}
}

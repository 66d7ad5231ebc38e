package remote

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"slices"
	"strings"
	"time"
)

const (
	// exitWait is how long ssh may take to end by itself once its input has.
	exitWait = 2 * time.Second
	// sshFailed is the exit status of ssh's own errors.
	sshFailed = 255
	// ancestryVariable lists the runs of ssh that a process is under. A ProxyCommand that led to the same one would never end.
	ancestryVariable = "VRP_UNDER_SSH"
)

// A shell runs the far side.
type shell struct {
	in  io.WriteCloser
	out io.ReadCloser
	// wait returns when it has ended, which kill brings about.
	wait func() error
	kill func()
}

// ErrSSH is a failure to connect, which an outage may cause.
var ErrSSH = errors.New("ssh failed")

// overrides undo what a user's config sets up for logging in, as scp's do. The user's own options come first, and so win.
var overrides = []string{"-T", "-x", "-oRemoteCommand=none", "-oClearAllForwardings=yes", "-oForwardAgent=no", "-oPermitLocalCommand=no"}

// startSSH puts nothing of the job on a command line.
func startSSH(host Host, o Options) (*shell, error) {
	args := slices.Concat(o.SSH[1:], overrides, []string{string(host), o.RemoteVRP + " " + o.Command + " --server"})
	cmd := exec.Command(o.SSH[0], args...)
	above, this := os.Getenv(ancestryVariable), fmt.Sprintf("%q", cmd.Args)
	if strings.Contains(above, this) {
		return nil, fmt.Errorf("ssh's ProxyCommand for %s starts itself again; give it -e 'ssh -o ProxyCommand=none'", host.Name())
	}
	cmd.Env = append(os.Environ(), ancestryVariable+"="+above+this)
	// Pipes of our own, since Wait would close those of package exec under a reader.
	out, stdout, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer stdout.Close()
	cmd.Stdout, cmd.Stderr, cmd.WaitDelay = stdout, o.Stderr, exitWait
	in, err := cmd.StdinPipe()
	if err == nil {
		err = cmd.Start()
	}
	if err != nil {
		_ = out.Close()
		return nil, fmt.Errorf("cannot start ssh: %w", err)
	}
	if o.Lasting {
		in = withLastWord(in)
	}
	return &shell{in, out, cmd.Wait, func() { _ = cmd.Process.Kill() }}, nil
}

// startHere runs the far side in this process.
func startHere(serve func(context.Context, io.Reader, io.Writer) error) *shell {
	farIn, in := io.Pipe()
	out, farOut := io.Pipe()
	ctx, cancel := context.WithCancel(context.Background())
	ended := make(chan error, 1)
	go func() {
		defer cancel()
		ended <- cmp.Or(serve(ctx, farIn, farOut), farIn.Close(), farOut.Close())
	}()
	return &shell{in, out, func() error { return <-ended }, cancel}
}

// stop ends the far side's input, which is its sign to exit.
func (s *shell) stop() error {
	defer s.out.Close()
	_ = s.in.Close()
	defer time.AfterFunc(exitWait, s.kill).Stop()
	return s.wait()
}

// whyNoBanner explains the end of a shell that never ran our far side.
func whyNoBanner(host Host, command string, exit error) error {
	const usageError = 2
	status := 0
	if e, ok := errors.AsType[*exec.ExitError](exit); ok {
		status = e.ExitCode()
	}
	problem := "cannot run vrp"
	switch status {
	case sshFailed, -1:
		return fmt.Errorf("%w to reach %s", ErrSSH, host)
	case usageError:
		problem = "has a vrp that is too old for " + command
	}
	return fmt.Errorf("%s %s. Install it there with 'go install github.com/vrp/vrp/cmd/vrp@latest', or copy the "+
		"program from a release into /usr/local/bin. If it is not on the PATH that ssh gives, name it with --remote-vrp", host, problem)
}

// configuredHost returns the name that the user's ssh config gives a host.
func configuredHost(ctx context.Context, host Host, o Options) string {
	cmd := exec.CommandContext(ctx, o.SSH[0], append(slices.Clone(o.SSH[1:]), "-G", string(host))...)
	cmd.WaitDelay = knockPause
	settings, _ := cmd.Output() // another program than OpenSSH may not know -G
	for line := range strings.Lines(string(settings)) {
		if name, found := strings.CutPrefix(line, "hostname "); found {
			return strings.TrimSpace(name)
		}
	}
	return host.Name()
}

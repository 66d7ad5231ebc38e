package copying

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/vrp/vrp/bench/internal/cache"
)

const sshdPath = "/usr/sbin/sshd" // it must be started by its full name

// keyPath is of the one key that serves as the host's and the user's.
func keyPath() string { return filepath.Join(cache.Dir(), "ssh-key") }

func prepareSSH(ctx context.Context) error {
	if os.Geteuid() == 0 { // sshd then wants its empty directory
		if err := os.MkdirAll("/run/sshd", 0o755); err != nil {
			return err
		}
	}
	if _, err := os.Stat(keyPath()); err == nil {
		return nil
	}
	return run(ctx, "ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", keyPath())
}

// sshCommand picks the cipher and the key exchange that are fastest, for every contender alike.
func sshCommand(port uint16) string {
	return fmt.Sprintf("ssh -F /dev/null -p %d -i %s -c aes128-gcm@openssh.com -o KexAlgorithms=curve25519-sha256 -o BatchMode=yes "+
		"-o StrictHostKeyChecking=no -o UserKnownHostsFile=/dev/null -o LogLevel=ERROR", port, keyPath())
}

// startSSHD returns once it listens. It ends with ctx.
func startSSHD(ctx context.Context, host netip.Addr) (*exec.Cmd, netip.AddrPort, error) {
	free, err := net.Listen("tcp", netip.AddrPortFrom(host, 0).String())
	if err != nil {
		return nil, netip.AddrPort{}, err
	}
	address := free.Addr().(*net.TCPAddr).AddrPort()
	_ = free.Close()
	// An empty home keeps the user's start-up files out of the times.
	sshd := exec.CommandContext(ctx, sshdPath, "-D", "-f", "/dev/null", "-h", keyPath(), "-o", "ListenAddress="+address.String(),
		"-o", "AuthorizedKeysFile="+keyPath()+".pub", "-o", "StrictModes=no", "-o", "PidFile=none", "-o", "PasswordAuthentication=no",
		"-o", "KbdInteractiveAuthentication=no", "-o", "SetEnv=HOME="+cache.Dir())
	if err := sshd.Start(); err != nil {
		return nil, address, err
	}
	for range 100 {
		var conn net.Conn
		conn, err = net.Dial("tcp", address.String())
		if err == nil {
			return sshd, address, conn.Close()
		}
		time.Sleep(20 * time.Millisecond)
	}
	return nil, address, fmt.Errorf("sshd does not listen: %w", err)
}

var peakLine = regexp.MustCompile(`VmHWM:\s*(\d+) kB`)

// largestPeak returns the highest peak of resident memory, in MiB, in a process and those below it.
func largestPeak(pid string) (mib float64) {
	status, _ := os.ReadFile("/proc/" + pid + "/status") // it may have ended
	if match := peakLine.FindSubmatch(status); match != nil {
		kib, _ := strconv.ParseFloat(string(match[1]), 64)
		mib = kib / 1024
	}
	children, _ := os.ReadFile("/proc/" + pid + "/task/" + pid + "/children")
	for child := range strings.FieldsSeq(string(children)) {
		mib = max(mib, largestPeak(child))
	}
	return mib
}

func run(ctx context.Context, program string, arguments ...string) error {
	if output, err := exec.CommandContext(ctx, program, arguments...).CombinedOutput(); err != nil {
		return fmt.Errorf("%s: %w: %.500s", program, err, output)
	}
	return nil
}

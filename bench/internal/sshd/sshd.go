// Package sshd runs an sshd for a benchmark, and says how to call it.
package sshd

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"time"

	"github.com/vrp/vrp/bench/internal/cache"
	"github.com/vrp/vrp/bench/internal/harness"
)

const program = "/usr/sbin/sshd" // it must be started by its full name

// keyPath is of the one key that serves as the host's and the user's.
func keyPath() string { return filepath.Join(cache.Dir(), "ssh-key") }

// Prepare makes the key. It skips the benchmark where there is no OpenSSH.
func Prepare(ctx context.Context) error {
	for _, needed := range []string{program, "ssh"} {
		if _, err := exec.LookPath(needed); err != nil {
			return fmt.Errorf("%w: %w", harness.ErrSkip, err)
		}
	}
	if err := cache.Make(); err != nil {
		return err
	}
	if os.Geteuid() == 0 { // sshd then wants its empty directory
		if err := os.MkdirAll("/run/sshd", 0o755); err != nil {
			return err
		}
	}
	if _, err := os.Stat(keyPath()); err == nil {
		return nil
	}
	return exec.CommandContext(ctx, "ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", keyPath()).Run()
}

// Command picks the cipher and the key exchange that are fastest, for every contender alike.
func Command(port uint16) string {
	return fmt.Sprintf("ssh -F /dev/null -p %d -i %s -c aes128-gcm@openssh.com -o KexAlgorithms=curve25519-sha256 -o BatchMode=yes "+
		"-o StrictHostKeyChecking=no -o UserKnownHostsFile=/dev/null -o LogLevel=ERROR", port, keyPath())
}

// Start returns once it listens. It ends with ctx.
func Start(ctx context.Context, host netip.Addr) (*exec.Cmd, netip.AddrPort, error) {
	free, err := net.Listen("tcp", netip.AddrPortFrom(host, 0).String())
	if err != nil {
		return nil, netip.AddrPort{}, err
	}
	address := free.Addr().(*net.TCPAddr).AddrPort()
	_ = free.Close()
	// An empty home keeps the user's start-up files out of the times.
	sshd := exec.CommandContext(ctx, program, "-D", "-f", "/dev/null", "-h", keyPath(), "-o", "ListenAddress="+address.String(),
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

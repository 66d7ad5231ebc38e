package lab

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"strings"

	"golang.org/x/sys/unix"
)

// A host is a network namespace whose only ways out are TUN devices that we hold.
//
// The namespace has no name. It lasts only while one of our threads, the device or a command is in
// it, so the kernel removes it however this process ends.
type host struct {
	tuns  []int
	calls chan func() // run on the thread that is in the namespace
}

func newHost(side Side, paths int) (*host, error) {
	h := &host{calls: make(chan func())}
	goOnOwnThread(func() {
		for call := range h.calls {
			call()
		}
	})
	if err := h.inside(func() error { return h.setUp(side, paths) }); err != nil {
		h.close()
		return nil, err
	}
	return h, nil
}

// inside calls f in the namespace. Commands that f starts are born there.
func (h *host) inside(f func() error) error {
	result := make(chan error)
	h.calls <- func() { result <- f() }
	return <-result
}

func (h *host) close() {
	for _, tun := range h.tuns {
		_ = unix.Close(tun)
	}
	close(h.calls)
}

func (h *host) setUp(side Side, paths int) error {
	if err := unix.Unshare(unix.CLONE_NEWNET); err != nil {
		return fmt.Errorf("make a network namespace (a container needs CAP_SYS_ADMIN and CAP_NET_ADMIN): %w", err)
	}
	lines := []string{"link set lo up"}
	for path := range paths {
		name, addr := device(path), pathAddr(side, path)
		if err := h.openDevice(name); err != nil {
			return err
		}
		lines = append(lines, "link set "+name+" mtu 1500 txqueuelen 20000 up", fmt.Sprintf("addr add %v/24 dev %s", addr, name))
		if route := fmt.Sprintf("route add %v dev %s", pathAddr(B, 0), name); side == A && path > 0 {
			lines = append(lines, fmt.Sprintf("%s table %d", route, 100+path), fmt.Sprintf("rule add from %v table %d", addr, 100+path))
		}
	}
	for _, line := range lines {
		if out, err := exec.Command("ip", strings.Fields(line)...).CombinedOutput(); err != nil {
			return fmt.Errorf("ip %s (from iproute2): %w %s", line, err, bytes.TrimSpace(out))
		}
	}
	// TCP's default limit of 4 MB would handicap it on long fat paths. Each namespace has its own.
	for name, sizes := range map[string]string{"tcp_wmem": "4096 16384 67108864", "tcp_rmem": "4096 131072 134217728"} {
		if err := os.WriteFile("/proc/sys/net/ipv4/"+name, []byte(sizes), 0); err != nil {
			return fmt.Errorf("enlarge TCP's buffers: %w", err)
		}
	}
	return nil
}

func (h *host) openDevice(name string) error {
	request, err := unix.NewIfreq(name)
	if err != nil {
		return err
	}
	request.SetUint16(unix.IFF_TUN | unix.IFF_NO_PI)
	tun, err := unix.Open("/dev/net/tun", unix.O_RDWR|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	if err != nil {
		return fmt.Errorf("open /dev/net/tun: %w", err)
	}
	h.tuns = append(h.tuns, tun)
	if err := unix.IoctlIfreq(tun, unix.TUNSETIFF, request); err != nil {
		return fmt.Errorf("create a TUN device: %w", err)
	}
	return nil
}

// goOnOwnThread runs f on a thread that ends with it, so that f may alter the thread.
func goOnOwnThread(f func()) {
	locked := make(chan struct{})
	go func() {
		runtime.LockOSThread()
		if unix.Gettid() == unix.Getpid() {
			// The main thread never ends. Holding it forces the second try onto another.
			goOnOwnThread(f)
			runtime.UnlockOSThread()
			close(locked)
			return
		}
		close(locked)
		f()
	}()
	<-locked
}

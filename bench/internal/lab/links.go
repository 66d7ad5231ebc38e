package lab

import (
	"bytes"
	"errors"
	"fmt"
	"net/netip"
	"os/exec"
	"strings"
)

// Links is several paths, with the kernel's MPTCP set up to use them. A reaches B's first address over
// each, as a phone with several modems does. Its interfaces are wan, wan2 and so on.
type Links []Path

// NeedsRoot is true, for the namespaces.
func (Links) NeedsRoot() bool { return true }

// Open makes the hosts and starts the links.
func (l Links) Open(options Options) (Lab, error) {
	lab, err := openPaths(l, options)
	if err != nil {
		return nil, err
	}
	limits := "mptcp limits set subflows 4 add_addr_accepted 4"
	onA := []string{limits}
	for path := 1; path < len(l); path++ {
		onA = append(onA, fmt.Sprintf("mptcp endpoint add %v dev %s subflow", pathAddr(A, path), device(path)))
	}
	if err := errors.Join(ipOn(lab, A, onA...), ipOn(lab, B, limits)); err != nil {
		return nil, abandon(lab, err)
	}
	return lab, nil
}

// TwoAddresses is a Path on which A has a second address, so that two paths meet at one bottleneck.
type TwoAddresses struct{ Path }

// Addresses returns A's.
func (TwoAddresses) Addresses() []string {
	return []string{pathAddr(A, 0).String(), pathAddr(B, 0).Next().String()}
}

// Open makes the hosts and starts the link.
func (t TwoAddresses) Open(options Options) (Lab, error) {
	lab, err := t.Path.Open(options)
	if err != nil {
		return nil, err
	}
	if err := ipOn(lab, A, fmt.Sprintf("addr add %s/24 dev %s", t.Addresses()[1], device(0))); err != nil {
		return nil, abandon(lab, err)
	}
	return lab, nil
}

func abandon(lab Lab, why error) error {
	_, err := lab.Close()
	return errors.Join(why, err)
}

func ipOn(lab Lab, side Side, lines ...string) error {
	for _, line := range lines {
		var output bytes.Buffer
		command := exec.Command("ip", strings.Fields(line)...)
		command.Stderr = &output
		err := lab.Start(side, command)
		if err == nil {
			err = command.Wait()
		}
		if err != nil {
			return fmt.Errorf("ip %s: %w %s", line, err, bytes.TrimSpace(output.Bytes()))
		}
	}
	return nil
}

// pathAddr is a host's address on a path, and device its interface. linklab uses the same.
func pathAddr(side Side, path int) netip.Addr {
	return netip.AddrFrom4([4]byte{10, byte(77 + path), 0, byte(side) + 1})
}

func device(path int) string { return "wan" + suffix(path) }

func suffix(path int) string {
	if path == 0 {
		return ""
	}
	return fmt.Sprint(path + 1)
}

// add joins the counts of another path. The queue is the longer of the two.
func (c *Counts) add(d Counts) {
	*c = Counts{
		c.Packets + d.Packets, c.Bytes + d.Bytes, c.Lost + d.Lost, c.Overflowed + d.Overflowed,
		max(c.QueueP50, d.QueueP50), max(c.QueueP95, d.QueueP95),
	}
}

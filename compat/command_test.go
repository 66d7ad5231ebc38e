//go:build compat

package compat

import (
	"encoding/json"
	"fmt"
	"net/netip"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

const anyPort = "127.0.0.1:0"

// A command is a run of some version's cmd/vrp.
type command struct{ *process }

// An event is a line that --json prints, with the fields that the tests read.
type event struct {
	Event   string `json:"event"`
	Address string `json:"address"`
	Name    string `json:"name"`
	Status  string `json:"status"`
	SHA256  string `json:"sha256"`
	Error   string `json:"error"`
	Reused  int64  `json:"reused_bytes"`
}

func startCommand(t *testing.T, v version, arguments ...string) command {
	t.Helper()
	p := newProcess(t, v, "vrp", arguments...)
	p.cmd.Stdout = &p.output
	p.start(t)
	return command{p}
}

// awaitEvent returns the first event of a kind. The name is a file's, or empty.
func (c command) awaitEvent(t *testing.T, kind, name string) (found event) {
	t.Helper()
	c.await(t, fmt.Sprintf("it printed the event %q %s", kind, name), func() bool {
		for line := range strings.Lines(c.output.String()) {
			var e event
			if json.Unmarshal([]byte(line), &e) == nil && e.Event == kind && e.Name == name {
				found = e
				return true
			}
		}
		return false
	})
	return found
}

// address waits until the command listens.
func (c command) address(t *testing.T) netip.AddrPort {
	t.Helper()
	address, err := netip.ParseAddrPort(strings.TrimPrefix(c.awaitEvent(t, "listening", "").Address, "vrp://"))
	require.NoError(t, err)
	return address
}

// commandFlags returns the flags for both ends. Any key file is one that the sending version wrote.
func (d direction) commandFlags(t *testing.T) []string {
	t.Helper()
	if d.key == nil {
		return []string{"--json"}
	}
	path := filepath.Join(t.TempDir(), "vrp.key")
	startCommand(t, d.from, "keygen", path).requireSuccess(t)
	return []string{"--json", "--key-file", path}
}

func withFlags(flags []string, arguments ...string) []string { return slices.Concat(arguments, flags) }

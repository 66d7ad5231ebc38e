// Package wireshark_test holds vrp.lua to the Go parser, by running tshark on captures that it writes.
package wireshark_test

import (
	"bytes"
	"encoding/binary"
	"encoding/xml"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/internal/testbed/sim"
)

// A datagram is one entry of a capture, which lacks its last uncaptured bytes.
type datagram struct {
	sim.Packet
	uncaptured int
}

// pcap returns a capture of raw IPv4. Its checksums are zero, which tshark does not check.
func pcap(datagrams []datagram) []byte {
	const magic, version, snapLength, rawIP, headers = 0xa1b2c3d4, 2<<16 | 4, 1 << 18, 101, 28
	var file []byte
	words := func(words ...uint32) {
		for _, word := range words {
			file = binary.BigEndian.AppendUint32(file, word)
		}
	}
	words(magic, version, 0, 0, snapLength, rawIP)
	for i, d := range datagrams {
		size := uint32(headers + len(d.Bytes))
		words(0, uint32(i), size-uint32(d.uncaptured), size)
		words(0x45<<24|size, 0, 64<<24|17<<16)
		file = append(append(file, d.From.Addr().AsSlice()...), d.To.Addr().AsSlice()...)
		words(uint32(d.From.Port())<<16|uint32(d.To.Port()), (size-20)<<16)
		file = append(file, d.Bytes[:len(d.Bytes)-d.uncaptured]...)
	}
	return file
}

// tshark runs the dissector on datagrams, and returns what it prints.
func tshark(t *testing.T, datagrams []datagram, arguments ...string) []byte {
	t.Helper()
	if _, err := exec.LookPath("tshark"); err != nil {
		t.Skip("tshark is not installed")
	}
	// Reading the script here also tells Go's test cache that the result depends on it.
	script, err := os.ReadFile("vrp.lua")
	require.NoError(t, err)
	home := t.TempDir()
	require.NoError(t, os.WriteFile(filepath.Join(home, "vrp.lua"), script, 0o600))
	require.NoError(t, os.WriteFile(filepath.Join(home, "in.pcap"), pcap(datagrams), 0o600))

	var complaints bytes.Buffer
	// Naming a preference makes tshark fail if it has passed over the script, which it does in silence.
	cmd := exec.CommandContext(t.Context(), "tshark",
		append(strings.Fields("-n -r in.pcap -X lua_script:vrp.lua -o vrp.split:TRUE"), arguments...)...)
	cmd.Dir, cmd.Stderr = home, &complaints
	// The user's own preferences, or an installed copy of the script, must not take part.
	cmd.Env = append(os.Environ(), "HOME="+home, "XDG_CONFIG_HOME="+home, "WIRESHARK_CONFIG_DIR="+home)
	output, err := cmd.Output()
	require.NotContains(t, complaints.String(), "Lua")
	if strings.Contains(complaints.String(), `"vrp.split:TRUE" specifies unknown preference`) {
		t.Skip("this tshark runs no scripts: it was built without Lua, or refuses them to root")
	}
	require.NoError(t, err, complaints.String())
	return output
}

// A node is an element of tshark's PDML.
type node struct {
	Name     string `xml:"name,attr"`
	Show     string `xml:"show,attr"`
	Hex      string `xml:"value,attr"`
	Children []node `xml:",any"`
}

// dissect returns the fields that tshark finds in each datagram.
func dissect(t *testing.T, datagrams []datagram, arguments ...string) []fields {
	t.Helper()
	output := tshark(t, datagrams, append(arguments, "-T", "pdml", "-J", "vrp _ws.lua.fake _ws.malformed")...)
	require.False(t, bytes.Contains(output, []byte("_ws.lua.error")), "the script raised an error")
	var root node
	require.NoError(t, xml.Unmarshal(output, &root))
	require.Len(t, root.Children, len(datagrams))
	found := make([]fields, len(datagrams))
	for i, packet := range root.Children {
		found[i].collect(packet)
	}
	return found
}

func (f *fields) collect(n node) {
	if name, ours := strings.CutPrefix(n.Name, "vrp."); ours {
		switch name {
		case "malformed", "bad_terms", "damaged", "other_version", "uncaptured":
			*f = append(*f, name)
		case "ephemeral", "ciphertext", "tag", "padding", "crc", "fragment.data", "terms.part", "parity.shard":
			*f = append(*f, name+"="+n.Hex)
		default: // later versions of tshark spell truth out
			*f = append(*f, name+"="+strings.NewReplacer("True", "1", "False", "0").Replace(n.Show))
		}
	}
	for _, child := range n.Children {
		f.collect(child)
	}
}

package wire_test

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/sha256"
	"encoding/binary"
	"flag"
	"fmt"
	"hash/crc32"
	"math"
	"net/netip"
	"os"
	"path/filepath"
	"reflect"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/flynn/noise"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/crypto/chacha20poly1305"

	"github.com/vrp/vrp/internal/testbed/sim"
	"github.com/vrp/vrp/internal/transport/send"
	"github.com/vrp/vrp/wire"
)

var rerecord = flag.Bool("record", false, "overwrite the recorded conversations; never do so for a released version")

// A recording is a file of testdata/v2. Its methods read packets by docs/protocol.md, with none of the
// transport's cryptography, as a second implementation would.
type recording struct {
	*testing.T
	setting
	packets []recorded
	private map[string][]byte // by public key
	logged  map[uint64][]byte // by destination
	secrets map[uint64][]byte // the same, as the handshakes give them
	hellos  map[uint64][]byte // by source
	seen    map[string]bool
}

type recorded struct {
	sim.Packet
	at time.Duration
}

func forEachRecording(t *testing.T, check func(*recording)) {
	for name, s := range settings {
		t.Run(name, func(t *testing.T) {
			file := filepath.Join("testdata", "v2", name+".txt")
			if *rerecord {
				c := newConversation(t, s, true)
				c.Run(time.Hour)
				require.NoError(t, os.WriteFile(file, c.lines, 0o644))
			}
			r := &recording{
				T: t, setting: s, private: map[string][]byte{}, seen: map[string]bool{},
				logged: map[uint64][]byte{}, secrets: map[uint64][]byte{}, hellos: map[uint64][]byte{},
			}
			for line := range strings.Lines(string(must(os.ReadFile(file)))) {
				switch f := strings.Fields(line); f[0] {
				case "PACKET":
					p := sim.Packet{From: netip.MustParseAddrPort(f[2]), To: netip.MustParseAddrPort(f[3]), Bytes: unhex(t, f[4])}
					r.packets = append(r.packets, recorded{p, must(time.ParseDuration(f[1] + "ns"))})
				case "X25519":
					r.private[string(unhex(t, f[1]))] = unhex(t, f[2])
				default:
					require.Equal(t, map[wire.Cipher]string{wire.CipherAES: "VRP_AES_SECRET", wire.CipherChaCha: "VRP_CHACHA_SECRET"}[s.cipher], f[0])
					r.logged[must(strconv.ParseUint(f[1], 16, 64))] = unhex(t, f[2])
				}
			}
			check(r)
		})
	}
}

// Each core hears only the recording.
func TestRecordedConversationsAreStillUnderstood(t *testing.T) {
	forEachRecording(t, func(r *recording) {
		c := newConversation(r.T, r.setting, false)
		for _, p := range r.packets {
			c.Inject(p.at, p.Packet)
		}
		c.Run(time.Hour)
		require.NoError(r, c.Verdict())
		for i, turn := range turns {
			f := c.Frames[i]
			assert.Equal(r, turn.outcome, f.Outcome.Cause, "second %d", turn.second)
			assert.Equal(r, turn.outcome == send.CauseNone, f.Copies == 1, "second %d", turn.second)
			assert.Equal(r, turn.hasHoles, f.Holes != nil, "second %d", turn.second)
		}
	})
}

func TestRecordedPacketsOpenAndEncodeBackByteForByte(t *testing.T) {
	forEachRecording(t, func(r *recording) {
		for _, p := range r.packets {
			var h wire.Header
			rest, err := h.Parse(p.Bytes)
			if p.Bytes[0] == 0x14 {
				require.ErrorIs(r, err, wire.ErrVersion)
				continue
			}
			require.NoError(r, err)
			require.Equal(r, p.Bytes, append(h.Append(nil), rest...))
			r.see("type", h.Type)
			switch h.Type {
			case wire.TypeHello:
				r.hellos[h.Source] = rest
				r.see("cookie", h.Cookie != 0)
			case wire.TypeWelcome:
				r.shakeHands(h.Destination, rest)
			case wire.TypeData:
				r.see("path", h.Path > 0)
				r.checkRecords(r.open(&h, p.Bytes))
			}
		}
		if r.cipher != wire.CipherNone {
			assert.Equal(r, r.secrets, r.logged)
		}
		for wanted := range everything(r.cipher) {
			assert.True(r, r.seen[wanted], "no packet has %s", wanted)
		}
	})
}

func (r *recording) see(what string, value any) { r.seen[fmt.Sprint(what, " ", value)] = true }

// everything returns what a recording must hold. TestUnknownKindsAreMalformed keeps the last kind of record true.
func everything(c wire.Cipher) map[string]bool {
	all := recording{seen: map[string]bool{"cookie true": true, "path true": true, "lost true": true, "term Critical": true, "term Unit": true}}
	all.see("reason", wire.ReasonReplaced)
	if c != wire.CipherNone {
		all.see("key", 2)
	}
	for _, h := range headers {
		all.see("type", h.Type)
	}
	for kind := range wire.KindShed + 1 {
		all.see("record", kind)
	}
	all.see("record", wire.KindFragment)
	for _, term := range reflect.VisibleFields(reflect.TypeFor[wire.Terms]()) {
		all.see("term", term.Name)
	}
	return all.seen
}

// shakeHands makes the Hello again from its private keys, and reads the Welcome.
func (r *recording) shakeHands(source uint64, welcomeMessage []byte) {
	message, suite := r.hellos[source], noise.NewCipherSuite(noise.DH25519, noise.CipherChaChaPoly, noise.HashSHA256)
	config := noise.Config{
		CipherSuite: suite, Pattern: noise.HandshakeIX, PresharedKey: append(r.sharedKey(), make([]byte, 32)...)[:32],
		Prologue: unhex(r.T, fmt.Sprintf("24 767270 %016x %02x 0000000000000000", source, r.security)),
	}
	state := must(noise.NewHandshakeState(config))
	payload, _, _, err := state.ReadMessage(nil, message)
	require.NoError(r, err)
	var hello wire.Hello
	require.NoError(r, hello.Parse(payload))

	config.Initiator, config.Random = true, strings.NewReader(string(r.private[string(state.PeerEphemeral())]))
	config.StaticKeypair = noise.DHKey{Public: state.PeerStatic(), Private: r.private[string(state.PeerStatic())]}
	state = must(noise.NewHandshakeState(config))
	again, _, _, err := state.WriteMessage(nil, hello.Append(nil))
	require.NoError(r, err)
	require.Equal(r, message, again)

	payload, first, second, err := state.ReadMessage(nil, welcomeMessage)
	require.NoError(r, err)
	var welcome wire.Welcome
	require.NoError(r, welcome.Parse(payload))
	require.Equal(r, payload, welcome.Append(nil))
	require.Equal(r, r.cipher, welcome.Cipher)
	require.Contains(r, r.private, string(state.PeerEphemeral()))
	require.Contains(r, r.private, string(state.PeerStatic()))
	r.see("lost", welcome.Lost)
	toResponder, toInitiator := first.UnsafeKey(), second.UnsafeKey()
	r.secrets[welcome.Source], r.secrets[source] = toResponder[:], toInitiator[:]
}

// open returns the records of a Data packet.
func (r *recording) open(h *wire.Header, packet []byte) []byte {
	if end := len(packet) - 4; r.cipher == wire.CipherNone {
		require.Equal(r, crc32.Checksum(packet[:end], crc32.MakeTable(crc32.Castagnoli)), binary.BigEndian.Uint32(packet[end:]))
		return packet[wire.DataHeaderSize:end]
	}
	secret, nonce := r.secrets[h.Destination], unhex(r.T, fmt.Sprintf("%08x %016x", h.Path, h.Number))
	expand := func(label string, size int) []byte { return must(hkdf.Expand(sha256.New, secret, label, size)) }
	for key := range 4 {
		aead := must(cipher.NewGCM(must(aes.NewCipher(expand("vrp aes", 16)))))
		if r.cipher == wire.CipherChaCha {
			aead = must(chacha20poly1305.New(expand("vrp chacha", 32)))
		}
		if records, err := aead.Open(nil, nonce, packet[wire.DataHeaderSize:], packet[:wire.DataHeaderSize]); err == nil {
			require.Equal(r, key%2 == 1, h.Phase)
			r.see("key", key)
			return records
		}
		secret = expand("vrp next", 32)
	}
	r.Fatalf("no key opens %x", packet)
	return nil
}

func (r *recording) checkRecords(records []byte) {
	var encoded []byte
	for rest := records; len(rest) > 0; {
		var record wire.Record
		rest = must(record.Parse(rest))
		r.see("record", record.Kind)
		r.see("reason", record.Control.Reason)
		encoded = encode(encoded, &record)
		if record.Kind == wire.KindPadding {
			encoded = wire.AppendPadding(encoded, len(records))
		}
		if f := &record.Fragment; f.Offset == -f.TermsSize && len(f.Payload) >= f.TermsSize {
			r.checkTerms(f.Payload[:f.TermsSize], f.Size)
		}
	}
	require.Equal(r, records, encoded)
}

func (r *recording) checkTerms(encoded []byte, size int) {
	var terms wire.Terms
	require.NoError(r, terms.Parse(encoded, size, math.MaxInt))
	require.Equal(r, string(encoded), string(terms.Append(nil)))
	for _, term := range reflect.VisibleFields(reflect.TypeOf(terms)) {
		if !reflect.ValueOf(terms).FieldByIndex(term.Index).IsZero() {
			r.see("term", term.Name)
		}
	}
	if len(terms.Limits.Critical) > 0 {
		r.see("term", "Critical")
	}
	if terms.Limits.Unit > 0 {
		r.see("term", "Unit")
	}
}

package vrp

import (
	"crypto/ecdh"
	"crypto/rand"
	"fmt"
	"io"
	"log/slog"
	"net/netip"
	"slices"
	"time"

	"github.com/vrp/vrp/internal/transport/core"
	"github.com/vrp/vrp/internal/transport/handshake"
	"github.com/vrp/vrp/internal/transport/path"
	"github.com/vrp/vrp/internal/transport/udp"
	"github.com/vrp/vrp/sabulcore"
	"github.com/vrp/vrp/wire"
)

// A Config adjusts an endpoint. Nil, like the zero value, is a good configuration.
// Sizes are in bytes. The two sides need agree on nothing but Key and Plaintext, or on trusting each other.
//
// Packets are encrypted with no setting at all. But without a Key or a PrivateKey anyone may call, and only those who
// merely listen on the path are kept out: one who can alter packets can sit between the two sides. See docs/security.md.
//
// Controller, the controllers that it makes, Allocate, Free, Trust, KeyLog, and the Enabled method of Logger's
// handler are called with the endpoint locked. They must be quick and must not call the endpoint. If one panics,
// the endpoint finishes its step with the default controller, its own memory, a refusal or no log record. Then:
//
//   - If a method such as Post or Receive made the call, that method panics with the same value, and the
//     endpoint works on. A Send or Post that panics has abandoned its frame, whose data is free.
//   - If one of the endpoint's own goroutines made it, the endpoint closes. Its methods fail with an
//     error that matches [ErrClosed] and shows the panic's value and stack. Close must still be called.
//
// A call of runtime.Goexit, as by testing.T.Fatal, closes the endpoint too, and peers are not told.
type Config struct {
	// Key, of 32 random bytes, has only peers with the same key heard.
	// Package keyfile reads the keys of the vrp command.
	Key []byte

	// PrivateKey, an X25519 key, gives the endpoint an identity. It takes the place of Key, and
	// then each peer has to prove an identity of its own. Nothing falls back on a shared key, or on none.
	// Make one with ecdh.X25519().GenerateKey, or read one with package keyfile.
	PrivateKey *ecdh.PrivateKey
	// Trust says whether to talk to an identity, whichever side calls. It must be set with PrivateKey.
	// It is asked in each handshake, for a caller before that has proved anything, so it must not take a
	// call as a sign that the identity is there. To end sessions that it allowed, see [Endpoint.Revoke].
	Trust func(Identity) bool

	// Plaintext turns encryption off, for a private network. Anyone on the path can then read and forge frames.
	// The handshake stays, and a CRC-32C guards against damage. Both ends must set it, and it excludes Key and PrivateKey.
	Plaintext bool
	// KeyLog, if set, is given each session's secrets, with which the Wireshark dissector decrypts a capture.
	// Whoever reads them can read the sessions, so it is for debugging alone. Errors in writing are ignored.
	KeyLog io.Writer

	// Via names the local links over which to reach peers, which then share every peer's frames in both directions.
	// Each entry is an interface such as "wlan0", an IP address of this host, or "all". Add "=backup" or "=metered"
	// to one that is to carry only probes while the others suffice. Links may come and go, but at least one must exist at first.
	// The peer needs no setting. It needs Linux, and an endpoint that listens on every address; see docs/multipath.md.
	// Empty leaves the way to the system.
	Via []string

	// PeerTimeout is how long a peer may be silent before the frames to and from it are given up.
	// It is silent while nothing comes from it, or nothing of ours reaches it. A slow link is not silence.
	// See also [Channel.Watch]. Zero is 10 seconds.
	PeerTimeout time.Duration

	// MaxFrameSize limits the frames sent and received, up to 1 GiB. Zero is 64 MiB.
	MaxFrameSize int
	// MaxCriticalRanges limits a frame's critical ranges, counted after merging. Zero is 65,536.
	MaxCriticalRanges int
	// MaxFrames limits the frames in flight to one peer, and those from it. Zero is 16,384.
	MaxFrames int
	// MaxPeers limits the peers that are remembered. Idle ones make way for new ones. Zero is 65,536.
	MaxPeers int

	// Memory limits what frames take while they arrive or wait to be read. When it runs short,
	// senders wait. Zero is 512 MiB, or PeerMemory if that is more.
	Memory int
	// PeerMemory is the same for each peer. Zero is 160 MiB, or 2.5 times MaxFrameSize if that is more,
	// up to 2,000 MiB. An Ordered frame of more than two fifths of it may be refused.
	PeerMemory int
	// SendBuffer is the room that Post waits for: how much data, in frames of like size, may be
	// pending to one peer. One frame always fits. Zero is 64 MiB.
	SendBuffer int

	// DisableReceive refuses frames on channel 0 with [ErrNoChannel], and leaves other channels and
	// sending as they are. Set it if you never call Endpoint.Receive, as with rsr, bulk or stream alone:
	// a stray frame would otherwise hold its share of Memory for good.
	DisableReceive bool
	// DropExpired is [Channel.SetDropExpired] for channel 0.
	DropExpired bool

	// Controller makes the rate controller for each path to a peer, given the far address of that path.
	// Nil, or a nil result, is [sabulcore.Adaptive].
	Controller func(peer netip.AddrPort) sabulcore.Controller

	// Allocate, if set, supplies the memory that a frame lands in: a slice of at least size bytes, or
	// nil for the endpoint's own. It is called once a frame has begun to arrive. The slice comes back,
	// with its capacity, as Message.Data. If the frame is abandoned it goes to Free instead.
	Allocate func(from netip.AddrPort, channel uint16, size int) []byte
	// Free, if set, gets back each slice from Allocate that will not reach the application: its frame was
	// abandoned or dropped unread, or it was too short. It may have been cut to the frame's size.
	Free func(buffer []byte)
	// Workers is how many cores may share the work on each batch of packets: its encryption, and on
	// Linux the writes to different peers. More than one helps only where cores stand idle. Zero is one.
	Workers int

	// Logger, if set, is told of peers that come and go, at Info and Warn, and of frames that fail,
	// at Debug. docs/monitoring.md lists the events. Its handler runs beside the endpoint, and misses
	// events rather than hold up packets. Close waits for it, so it must not call Close.
	// A panic in its Handle method is not caught.
	Logger *slog.Logger

	// MaxPacketSize is the largest UDP payload to try over IPv4, from 1,200 to 65,000; IPv6 takes 20
	// less. Packets start at 1,200 bytes and grow to what the path is found to carry. Zero is 1,472,
	// and then up to 8,972, for an MTU of 9,000, where reliable frames keep a path busy at 170 Mbit/s or more.
	MaxPacketSize int
	// SocketBuffer is the size to ask the system for, for each of the socket's buffers.
	// Stats shows what was granted. Zero is 16 MiB.
	SocketBuffer int
	// DisableOffload turns off Linux's GSO and GRO, for a driver that mishandles them.
	DisableOffload bool
	// DisableSpin trades delay for processor time. Otherwise, in an exchange of thousands of frames a
	// second on Linux, the endpoint looks for the next for up to 200 µs before it sleeps, and so can keep one core busy.
	DisableSpin bool
}

const (
	maxPacketSize = 65000
	leastMemory   = 64 << 10
	// maxCount keeps arithmetic on the limits within a 32-bit int.
	maxCount = 1 << 26
	maxInt   = int(^uint(0) >> 1)
)

func (c *Config) validate() error {
	// An empty key is an error, so that a key that failed to load cannot let anyone in.
	if c.Key != nil && len(c.Key) != handshake.KeySize {
		return &FieldError{Field: "Config.Key", Problem: fmt.Sprintf("is %d bytes; it must be %d, or nil", len(c.Key), handshake.KeySize)}
	}
	if c.Plaintext && (c.Key != nil || c.PrivateKey != nil) {
		return &FieldError{Field: "Config.Plaintext", Problem: "is set, and so is a key, which it would leave unused"}
	}
	if err := c.validateIdentity(); err != nil {
		return err
	}
	for _, f := range []struct {
		name               string
		value, least, most int
	}{
		{"MaxFrameSize", c.MaxFrameSize, 1, wire.MaxFrameSize},
		{"MaxCriticalRanges", c.MaxCriticalRanges, 1, maxCount},
		{"MaxFrames", c.MaxFrames, 1, maxCount},
		{"MaxPeers", c.MaxPeers, 1, maxInt},
		{"Memory", c.Memory, leastMemory, maxInt},
		{"PeerMemory", c.PeerMemory, leastMemory, maxInt},
		{"SendBuffer", c.SendBuffer, 1, maxInt},
		{"MaxPacketSize", c.MaxPacketSize, path.BasePacketSize, maxPacketSize},
		{"Workers", c.Workers, 1, 256},
		{"SocketBuffer", c.SocketBuffer, 1, 1 << 30},
	} {
		problem := ""
		switch {
		case f.value == 0:
			continue
		case f.value < f.least:
			problem = fmt.Sprintf("at least %d", f.least)
		case f.value > f.most:
			problem = fmt.Sprintf("at most %d", f.most)
		default:
			continue
		}
		return &FieldError{Field: "Config." + f.name, Problem: fmt.Sprintf("is %d; it must be %s, or 0 for the default", f.value, problem)}
	}
	return checkDuration("Config.PeerTimeout", c.PeerTimeout)
}

func (c *Config) validateIdentity() error {
	switch {
	case c.PrivateKey == nil && c.Trust != nil: // so that a key that failed to load cannot let anyone in
		return &FieldError{Field: "Config.Trust", Problem: "is set, and Config.PrivateKey is nil"}
	case c.PrivateKey == nil:
		return nil
	case c.PrivateKey.Curve() != ecdh.X25519():
		return &FieldError{Field: "Config.PrivateKey", Problem: "is not an X25519 key"}
	case c.Key != nil:
		return &FieldError{Field: "Config.PrivateKey", Problem: "is set, and so is Config.Key; an endpoint has one or the other"}
	case c.Trust == nil:
		return &FieldError{Field: "Config.Trust", Problem: "is nil; with a PrivateKey it must say whom to accept"}
	}
	return nil
}

func (c *Config) credentials() credentials {
	own := credentials{security: (&handshake.Config{Key: c.Key, PrivateKey: c.PrivateKey, Plaintext: c.Plaintext}).Security()}
	if c.PrivateKey != nil {
		own.identity = IdentityOf(c.PrivateKey.PublicKey())
	}
	return own
}

// checkDuration catches negative durations, and those given as a bare number of seconds.
func checkDuration(field string, d time.Duration) error {
	if d != 0 && d < time.Millisecond {
		return &FieldError{Field: field, Problem: fmt.Sprintf("is %v; it must be at least 1ms, or 0 for the default", d)}
	}
	return nil
}

func (c *Config) core(self netip.AddrPort) core.Config {
	settings := core.Config{
		Self: self, Key: slices.Clone(c.Key), Entropy: rand.Reader, Allocate: c.Allocate, Free: c.Free,
		PrivateKey: c.PrivateKey, Trust: c.Trust, Plaintext: c.Plaintext,
		MaxFrameSize: c.MaxFrameSize, MaxCriticalRanges: c.MaxCriticalRanges, MaxFrames: c.MaxFrames, MaxPeers: c.MaxPeers,
		Memory: c.Memory, PeerMemory: c.PeerMemory, SendBuffer: c.SendBuffer,
		MaxPacketSize: c.MaxPacketSize, PeerTimeout: c.PeerTimeout, Controller: c.Controller,
	}
	if keyLog := c.KeyLog; keyLog != nil {
		settings.KeyLog = func(lines string) { _, _ = io.WriteString(keyLog, lines) }
	}
	return settings
}

func (c *Config) socket() udp.Options {
	return udp.Options{DisableOffload: c.DisableOffload, BufferSize: c.SocketBuffer}
}

package fuzz

import (
	"bytes"
	"crypto/ecdh"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/internal/transport/core"
	"github.com/vrp/vrp/internal/transport/handshake"
	"github.com/vrp/vrp/tolerance"
	"github.com/vrp/vrp/wire"
)

// A script is a fuzzer's input, read as a series of choices. Past its end each is the first.
type script []byte

func (s *script) take(count int) []byte {
	count = min(count, len(*s))
	taken := (*s)[:count:count]
	*s = (*s)[count:]
	return taken
}

// below returns a number less than limit, which is at most 256.
func (s *script) below(limit int) int {
	if b := s.take(1); len(b) > 0 {
		return int(b[0]) % limit
	}
	return 0
}

func (s *script) flag() bool { return s.below(2) == 1 }

func choose[T any](s *script, choices ...T) T { return choices[s.below(len(choices))] }

// security returns settings of any kind of security, with either cipher. Its key pair, if any, is the first.
func (s *script) security() core.Config {
	return choose(s,
		core.Config{Plaintext: true}, core.Config{Cipher: wire.CipherAES}, core.Config{Key: testKey, Cipher: wire.CipherChaCha},
		core.Config{PrivateKey: keyPairs[0], Trust: func(frame.Identity) bool { return true }, Cipher: wire.CipherAES})
}

var keyPairs = func() (pairs [4]*ecdh.PrivateKey) {
	for i := range pairs {
		pairs[i], _ = ecdh.X25519().NewPrivateKey(bytes.Repeat([]byte{byte(1 + i)}, handshake.KeySize)) // fails only for the wrong size
	}
	return pairs
}()

// frame returns a size and every option of a frame, on channel 0 or 1.
func (s *script) frame() (size int, f frame.Frame) {
	size = choose(s, 1, 5, 20, 200) * s.below(256)
	f = frame.Frame{
		Tolerance: tolerance.Tolerance{
			MaxLoss: choose(s, 0, 0.1, 0.35, 0.6, 1), MaxBurst: choose(s, 0, 0, 1500, 4096), Window: choose(s, 0, 0, 4000, 20_000),
		},
		Latency:  choose(s, 0, 0, 3*ms, 50*ms, time.Second),
		Lifetime: choose(s, 0, 0, 0, 5*ms, 40*ms, 400*ms),
		Priority: choose(s, frame.PriorityNormal, frame.PriorityLow, frame.PriorityHigh),
		Channel:  uint16(s.below(2)), Ordered: s.flag(),
	}
	stride := choose(s, size+1, size+1, 5000, 1300, 3) // at 3 the terms span packets
	for at := s.below(256) * size / 255; at < size && len(f.Tolerance.Critical) < 1000; at += stride {
		f.Tolerance.Critical = append(f.Tolerance.Critical, tolerance.Range{Start: at, End: at + 1})
	}
	f.Tolerance.Unit = choose(s, 0, 0, 0, 2, 12, 1000, 3000, size)
	f.Latest, f.NoShed = s.flag() && !f.Ordered, s.below(4) == 3
	return size, f
}

// randomScripts calls add with seeded scripts of up to size bytes.
func randomScripts(count, size int, add func(draw func() []byte)) {
	if testing.Short() {
		count /= 10
	}
	source := rand.NewChaCha8([32]byte{})
	for range count * *scale {
		add(func() []byte {
			b := make([]byte, source.Uint64()%uint64(size))
			_, _ = source.Read(b)
			return b
		})
	}
}

package seal

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/sha256"
	"encoding/binary"
	"hash/crc32"
	"runtime"

	"golang.org/x/crypto/chacha20poly1305"
	"golang.org/x/sys/cpu"

	"github.com/vrp/vrp/wire"
)

// A Secret is what one direction's key, and the next Secret, are derived from.
type Secret [32]byte

func (s *Secret) expand(label string, size int) []byte {
	return must(hkdf.Expand(sha256.New, s[:], label, size))
}

// next cannot be run backwards, as in https://www.rfc-editor.org/rfc/rfc9001#section-6.1.
func (s *Secret) next() Secret { return Secret(s.expand("vrp next", len(s))) }

func (s *Secret) newAEAD(c wire.Cipher) cipher.AEAD {
	if c == wire.CipherAES {
		return must(cipher.NewGCM(must(aes.NewCipher(s.expand("vrp aes", 16)))))
	}
	return must(chacha20poly1305.New(s.expand("vrp chacha", chacha20poly1305.KeySize)))
}

// must is for calls that fail only for a wrong size.
func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// Fastest returns the cipher that suits this processor. Without instructions for it, AES is slow and leaks timing.
func Fastest() wire.Cipher {
	switch {
	case runtime.GOARCH == "amd64" && cpu.X86.HasAES && cpu.X86.HasPCLMULQDQ,
		runtime.GOARCH == "arm64" && cpu.ARM64.HasAES && cpu.ARM64.HasPMULL,
		cpu.S390X.HasAESGCM, cpu.PPC64.IsPOWER8:
		return wire.CipherAES
	}
	return wire.CipherChaCha
}

// TagSize returns what sealing adds to a packet.
func TagSize(c wire.Cipher) int {
	if c == wire.CipherNone {
		return crc32.Size
	}
	return chacha20poly1305.Overhead // as AES-GCM's
}

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// appendChecksum stands in for sealing in a plaintext session. It catches damage, and nothing that is meant.
func appendChecksum(packet []byte) []byte {
	return binary.BigEndian.AppendUint32(packet, crc32.Checksum(packet, castagnoli))
}

func checksumHolds(packet []byte) bool {
	end := len(packet) - crc32.Size
	return end >= wire.DataHeaderSize && crc32.Checksum(packet[:end], castagnoli) == binary.BigEndian.Uint32(packet[end:])
}

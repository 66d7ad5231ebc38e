package seal

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/sha256"
	"encoding/binary"
	"errors"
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
	switch c {
	case wire.CipherAES:
		return must(cipher.NewGCM(must(aes.NewCipher(s.expand("vrp aes", 16)))))
	case wire.CipherChaCha:
		return must(chacha20poly1305.New(s.expand("vrp chacha", chacha20poly1305.KeySize)))
	}
	return checksum{}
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

var (
	castagnoli  = crc32.MakeTable(crc32.Castagnoli)
	errChecksum = errors.New("the checksum does not match")
)

// checksum stands in for a cipher in a plaintext session. It catches damage, and nothing that is meant.
type checksum struct{}

func (checksum) NonceSize() int { return len(Nonce{}.bytes()) }
func (checksum) Overhead() int  { return crc32.Size }

func (checksum) sum(header, records []byte) uint32 {
	return crc32.Update(crc32.Checksum(header, castagnoli), castagnoli, records)
}

func (c checksum) Seal(dst, _, records, header []byte) []byte {
	return binary.BigEndian.AppendUint32(append(dst, records...), c.sum(header, records))
}

func (c checksum) Open(dst, _, sealed, header []byte) ([]byte, error) {
	end := len(sealed) - crc32.Size
	if end < 0 || c.sum(header, sealed[:end]) != binary.BigEndian.Uint32(sealed[end:]) {
		return nil, errChecksum
	}
	return append(dst, sealed[:end]...), nil
}

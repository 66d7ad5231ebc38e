package wire

import (
	"encoding/binary"
	"time"
)

// Security says what an endpoint asks of its peers. Both ends of a session have the same.
type Security uint8

// The kinds of security. All have the same handshake.
const (
	SecurityAnonymous Security = iota // encryption, and anyone may call
	SecurityKey                       // encryption, among those who hold a shared key
	SecurityIdentity                  // encryption, and each side proves a public key
	SecurityPlaintext                 // only a checksum, and anyone may call
)

func (r *reader) security() Security { return Security(r.byteUpTo(byte(SecurityPlaintext))) }

// A Cipher protects the Data packets of a session.
type Cipher uint8

// The ciphers.
const (
	CipherNone   Cipher = iota // a CRC-32C
	CipherAES                  // AES-128-GCM
	CipherChaCha               // ChaCha20-Poly1305
)

// A Hello is the payload of the Noise message in a [TypeHello] packet.
type Hello struct {
	// Previous is the responder's connection ID in a session that it seems to have lost, or zero.
	Previous uint64
	// Cipher is the one that the initiator prefers.
	Cipher Cipher
}

// Append adds the payload to b.
func (h *Hello) Append(b []byte) []byte {
	return append(binary.BigEndian.AppendUint64(b, h.Previous), byte(h.Cipher))
}

// Parse reads the payload.
func (h *Hello) Parse(b []byte) error {
	r := reader{rest: b}
	*h = Hello{Previous: r.uint64(), Cipher: r.cipher()}
	return r.end()
}

// A Welcome is the payload of the Noise message in a [TypeWelcome] packet.
type Welcome struct {
	// Source is the responder's connection ID, which is never zero.
	Source uint64
	// Cipher is the session's.
	Cipher Cipher
	// Lost says that the Hello's Previous session is indeed gone. No frame was delivered in it during the last Age.
	Lost bool
	Age  time.Duration
}

// Append adds the payload to b.
func (w *Welcome) Append(b []byte) []byte {
	return appendMicros(append(binary.BigEndian.AppendUint64(b, w.Source), byte(w.Cipher), flag(w.Lost, 1)), w.Age)
}

// Parse reads the payload.
func (w *Welcome) Parse(b []byte) error {
	r := reader{rest: b}
	*w = Welcome{Source: r.uint64(), Cipher: r.cipher(), Lost: r.bool(), Age: r.micros()}
	r.require(w.Source != 0)
	return r.end()
}

func (r *reader) cipher() Cipher { return Cipher(r.byteUpTo(byte(CipherChaCha))) }

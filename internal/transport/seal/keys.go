// Package seal protects the Data packets of a session, with a cipher or else a checksum.
package seal

import (
	"crypto/cipher"
	"encoding/binary"
	"hash/crc32"

	"github.com/vrp/vrp/wire"
)

// Keys seals and opens the packets of one session, with the packet's path and number as the nonce.
//
// Each direction steps through a chain of keys. A packet's phase, one bit, says whether its key is the current
// one or a neighbour, as the Key Phase bit does in QUIC: https://www.rfc-editor.org/rfc/rfc9001#section-6.
type Keys struct {
	cipher wire.Cipher

	send      key
	sendPhase bool

	previous, current, next key
	phase                   bool
	currentPath             uint8
	currentFrom             uint64 // the number of a packet on that path sealed with current; previous sealed only lower ones

	nonce [12]byte // here so that it is not allocated for each packet
}

// A Nonce names one packet of a session. Each path numbers its packets apart.
type Nonce struct {
	Path   uint8
	Number uint64
}

func (n Nonce) put(b *[12]byte) {
	binary.BigEndian.PutUint32(b[:], uint32(n.Path))
	binary.BigEndian.PutUint64(b[4:], n.Number)
}

type key struct {
	secret Secret
	valid  bool
	aead   cipher.AEAD // built on demand: it is thirty times the size of the secret
}

func (k *key) successor() key { return key{secret: k.secret.next(), valid: true} }

// NewKeys returns the keys that follow from a handshake's secrets.
func NewKeys(c wire.Cipher, send, receive Secret) *Keys {
	return &Keys{cipher: c, send: key{secret: send, valid: true}, current: key{secret: receive, valid: true}}
}

func (k *Keys) aeadOf(key *key) cipher.AEAD {
	if key.aead == nil {
		key.aead = key.secret.newAEAD(k.cipher)
	}
	return key.aead
}

func (k *Keys) nonceFor(n Nonce) []byte {
	n.put(&k.nonce)
	return k.nonce[:]
}

// Phase returns the phase of the packets that Seal makes now.
func (k *Keys) Phase() bool { return k.sendPhase }

// Rekey moves to the next sending key. The peer must have opened a packet under the present one.
func (k *Keys) Rekey() { k.send, k.sendPhase = k.send.successor(), !k.sendPhase }

// Seal encrypts, in place, all of packet but its header, and appends the tag.
func (k *Keys) Seal(packet []byte, n Nonce) []byte {
	if k.cipher == wire.CipherNone {
		return appendChecksum(packet)
	}
	header := packet[:wire.DataHeaderSize]
	return k.aeadOf(&k.send).Seal(header, k.nonceFor(n), packet[wire.DataHeaderSize:], header)
}

// Open decrypts packet in place and returns what follows its header, if it is authentic.
// The packet number tells the previous key from the next: https://www.rfc-editor.org/rfc/rfc9001#section-6.5.
func (k *Keys) Open(packet []byte, n Nonce, phase bool) (records []byte, ok bool) {
	if k.cipher == wire.CipherNone {
		if !checksumHolds(packet) {
			return nil, false
		}
		return packet[wire.DataHeaderSize : len(packet)-crc32.Size], true
	}
	header, sealed, with := packet[:wire.DataHeaderSize], packet[wire.DataHeaderSize:], &k.current
	switch {
	case phase == k.phase:
	case n.Path == k.currentPath && n.Number < k.currentFrom:
		with = &k.previous
	default:
		if n.Path != k.currentPath && k.previous.valid {
			// Another path's number tells nothing, so both are tried. A failure in place would wipe the packet.
			if records, err := k.aeadOf(&k.previous).Open(nil, k.nonceFor(n), sealed, header); err == nil {
				return records, true
			}
		}
		with = &k.next
		if !with.valid {
			k.next = k.current.successor()
		}
	}
	if !with.valid {
		return nil, false
	}
	records, err := k.aeadOf(with).Open(sealed[:0], k.nonceFor(n), sealed, header)
	if err == nil && with == &k.next {
		k.previous, k.current, k.next = k.current, k.next, key{}
		k.phase, k.currentPath, k.currentFrom = phase, n.Path, n.Number
	}
	return records, err == nil
}

// Rest frees what an idle session does not need, and forgets the previous key.
func (k *Keys) Rest() {
	k.send.aead, k.current.aead = nil, nil
	k.previous, k.next = key{}, key{}
}

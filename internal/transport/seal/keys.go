package seal

import (
	"crypto/aes"
	"crypto/cipher"
	"encoding/binary"
	"math"

	"github.com/flynn/noise"
)

// Keys seals and opens the packets of one session, with the packet's path and number as the nonce.
//
// Each direction steps through a chain of keys by Noise's Rekey function, which cannot be run
// backwards. A packet's phase, one bit, says whether its key is the current one or a neighbour, as the
// Key Phase bit does in QUIC: https://www.rfc-editor.org/rfc/rfc9001#section-6.
type Keys struct {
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

func (n Nonce) bytes() (b [12]byte) {
	b[3] = n.Path
	binary.BigEndian.PutUint64(b[4:], n.Number)
	return b
}

type key struct {
	secret [32]byte
	valid  bool
	aead   cipher.AEAD // built on demand: it is thirty times the size of the secret
}

func newKeys(send, receive *noise.CipherState) *Keys {
	return &Keys{send: key{secret: send.UnsafeKey(), valid: true}, current: key{secret: receive.UnsafeKey(), valid: true}}
}

func (k *key) cipher() cipher.AEAD {
	if k.aead == nil {
		block, err := aes.NewCipher(k.secret[:])
		if err == nil {
			k.aead, err = cipher.NewGCM(block)
		}
		if err != nil {
			panic(err) // both fail only for a wrong size
		}
	}
	return k.aead
}

// successor is Rekey of the Noise specification, section 4.2: zeros, encrypted with the last nonce.
func (k *Keys) successor(from *key) key {
	next := key{valid: true}
	copy(next.secret[:], from.cipher().Seal(nil, k.nonceFor(Nonce{Number: math.MaxUint64}), next.secret[:], nil))
	return next
}

func (k *Keys) nonceFor(n Nonce) []byte {
	k.nonce = n.bytes()
	return k.nonce[:]
}

// Phase returns the phase of the packets that Seal makes now.
func (k *Keys) Phase() bool { return k.sendPhase }

// Rekey moves to the next sending key. The peer must have opened a packet under the present one.
func (k *Keys) Rekey() { k.send, k.sendPhase = k.successor(&k.send), !k.sendPhase }

// Seal encrypts, in place, all of packet but its header, and appends the tag.
func (k *Keys) Seal(packet []byte, headerSize int, n Nonce) []byte {
	header := packet[:headerSize]
	return k.send.cipher().Seal(header, k.nonceFor(n), packet[headerSize:], header)
}

// Open decrypts packet in place and returns what follows its header, if it is authentic.
// The packet number tells the previous key from the next: https://www.rfc-editor.org/rfc/rfc9001#section-6.5.
func (k *Keys) Open(packet []byte, headerSize int, n Nonce, phase bool) (records []byte, ok bool) {
	header, sealed, with := packet[:headerSize], packet[headerSize:], &k.current
	switch {
	case phase == k.phase:
	case n.Path == k.currentPath && n.Number < k.currentFrom:
		with = &k.previous
	default:
		if n.Path != k.currentPath && k.previous.valid {
			// Another path's number tells nothing, so both are tried. A failure in place would wipe the packet.
			if records, err := k.previous.cipher().Open(nil, k.nonceFor(n), sealed, header); err == nil {
				return records, true
			}
		}
		with = &k.next
		if !with.valid {
			k.next = k.successor(&k.current)
		}
	}
	if !with.valid {
		return nil, false
	}
	records, err := with.cipher().Open(sealed[:0], k.nonceFor(n), sealed, header)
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

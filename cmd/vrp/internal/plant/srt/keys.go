package srt

import (
	"bytes"
	"cmp"
	"time"

	"github.com/datarhei/gosrt/crypto"
	"github.com/datarhei/gosrt/packet"
)

const (
	// keyLife is libsrt's, in packets. A key must be gone before their numbers, which are the nonces, wrap.
	keyLife = 1 << 24
	// announceInterval is how often a new key is sent until the peer has it.
	announceInterval = 200 * time.Millisecond
)

// keys encrypt a connection. Both directions start with the caller's key, and then each sender makes its own. Nil keys leave all plain.
type keys struct {
	passphrase string
	in, out    crypto.Crypto
	current    packet.PacketEncryption
	used       int

	announced  *packet.CIFKeyMaterialExtension // until the peer echoes it
	announceAt time.Duration
}

// newKeyMaterial returns a fresh key, wrapped for the handshake.
func newKeyMaterial(passphrase string, keyBytes int) (*packet.CIFKeyMaterialExtension, error) {
	cipher, err := crypto.New(keyBytes)
	if err != nil {
		return nil, err
	}
	material := new(packet.CIFKeyMaterialExtension)
	return material, cipher.MarshalKM(material, passphrase, packet.EvenKeyEncrypted)
}

// openKeys fails if the passphrase is not the one that wrapped the material.
func openKeys(material *packet.CIFKeyMaterialExtension, passphrase string) (*keys, error) {
	k := &keys{passphrase: passphrase, current: packet.EvenKeyEncrypted}
	if material.KeyBasedEncryption == packet.OddKeyEncrypted {
		k.current = packet.OddKeyEncrypted
	}
	for _, cipher := range []*crypto.Crypto{&k.in, &k.out} {
		var err error
		*cipher, err = crypto.New(int(material.KLen))
		if err != nil {
			return nil, err
		}
		if err := (*cipher).UnmarshalKM(material, passphrase); err != nil {
			return nil, err
		}
	}
	return k, nil
}

func (k *keys) encrypt(p packet.Packet) {
	if k != nil {
		k.used++
		p.Header().KeyBaseEncryptionFlag = k.current
		_ = k.out.EncryptOrDecryptPayload(p.Data(), k.current, p.Header().PacketSequenceNumber.Val()) // it fails only for a key that is neither even nor odd
	}
}

// decrypt reports whether a packet is encrypted just if the connection is.
func (k *keys) decrypt(p packet.Packet) bool {
	h := p.Header()
	if k == nil {
		return h.KeyBaseEncryptionFlag == packet.UnencryptedPacket
	}
	return k.in.EncryptOrDecryptPayload(p.Data(), h.KeyBaseEncryptionFlag, h.PacketSequenceNumber.Val()) == nil
}

func keyMessage(kind packet.CtrlSubType, material *packet.CIFKeyMaterialExtension) packet.Packet {
	p := control(packet.CTRLTYPE_USER, 0, material)
	p.Header().SubType = kind
	return p
}

func (k *keys) tick(now time.Duration, send func(packet.Packet)) {
	if k == nil || k.used < keyLife || now < k.announceAt {
		return
	}
	if k.announced == nil {
		material := new(packet.CIFKeyMaterialExtension)
		if cmp.Or(k.out.GenerateSEK(k.current.Opposite()), k.out.MarshalKM(material, k.passphrase, packet.EvenAndOddKey)) != nil {
			return
		}
		k.announced = material
	}
	k.announceAt = now + announceInterval
	send(keyMessage(packet.EXTTYPE_KMREQ, k.announced))
}

func (k *keys) onMessage(p packet.Packet, send func(packet.Packet)) {
	var material packet.CIFKeyMaterialExtension
	if k == nil || p.UnmarshalCIF(&material) != nil {
		return
	}
	switch kind := p.Header().SubType; {
	case kind == packet.EXTTYPE_KMREQ && k.opens(&material):
		send(keyMessage(packet.EXTTYPE_KMRSP, &material))
	case kind == packet.EXTTYPE_KMRSP && k.announced != nil && bytes.Equal(material.Wrap, k.announced.Wrap):
		k.current, k.used, k.announced = k.current.Opposite(), 0, nil
	}
}

// opens tries the material on other keys first, since gosrt takes its salt even if the rest is wrong.
func (k *keys) opens(material *packet.CIFKeyMaterialExtension) bool {
	_, err := openKeys(material, k.passphrase)
	return err == nil && k.in.UnmarshalKM(material, k.passphrase) == nil
}

package media

import (
	"bytes"
	"math/bits"
	"slices"
)

const (
	syncByte = 0x47
	patPID   = 0x0000
	nullPID  = 0x1FFF
	// firstFreePID ends the numbers that DVB keeps for tables. MPEG lets a stream have those from 0x10.
	firstFreePID = 0x0020
)

// A packet is the 188 bytes of ITU-T H.222.0, section 2.4.3: a header of four, then an optional
// adaptation field that starts with its length, then the payload.
type packet []byte

// thirteenBits reads a PID, and twelveBits a length, from the low bits of two bytes.
func thirteenBits(b []byte) uint16 { return uint16(b[0]&0x1F)<<8 | uint16(b[1]) }
func twelveBits(b []byte) int      { return int(b[0]&0x0F)<<8 | int(b[1]) }

func (p packet) pid() uint16      { return thirteenBits(p[1:]) }
func (p packet) startsUnit() bool { return p[1]&0x40 != 0 }
func (p packet) scrambled() bool  { return p[3]&0xC0 != 0 }
func (p packet) hasField() bool   { return p[3]&0x20 != 0 }
func (p packet) hasPayload() bool { return p[3]&0x10 != 0 }

// The continuity counter of a PID rises by one, modulo 16, with each packet that has a payload.
func (p packet) counter() byte     { return p[3] & 0x0F }
func (p packet) setCounter(n byte) { p[3] = p[3]&0xF0 | n&0x0F }

// plausible needs only the header.
func (p packet) plausible() bool { return p[0] == syncByte && (p.hasField() || p.hasPayload()) }

func (p packet) payload() []byte {
	switch {
	case !p.hasPayload():
		return nil
	case p.hasField():
		return p[min(5+int(p[4]), PacketSize):]
	}
	return p[4:]
}

func (p packet) fieldFlags() byte {
	if !p.hasField() || p[4] == 0 {
		return 0
	}
	return p[5]
}

// The flags of the adaptation field.
const (
	discontinuityFlag = 0x80
	randomAccessFlag  = 0x40
	priorityFlag      = 0x20
	pcrFlag           = 0x10
	opcrFlag          = 0x08
	spliceFlag        = 0x04
	privateFlag       = 0x02
	extensionFlag     = 0x01
)

// randomAccess is about the next PES packet to start, in this packet or a later one.
func (p packet) randomAccess() bool { return p.fieldFlags()&randomAccessFlag != 0 }

// signals reports whether the adaptation field tells the decoder anything, such as the time.
func (p packet) signals() bool { return p.fieldFlags()&^priorityFlag != 0 }

// pcr returns the program clock reference, in ticks of 90 kHz.
func (p packet) pcr() (ticks uint64, ok bool) {
	if p.fieldFlags()&pcrFlag == 0 || p[4] < 7 {
		return 0, false
	}
	return uint64(p[6])<<25 | uint64(p[7])<<17 | uint64(p[8])<<9 | uint64(p[9])<<1 | uint64(p[10])>>7, true
}

// The PCR is the first optional part of the adaptation field.
const pcrAt, clockSize = 6, 6

func (p packet) hasPCR() bool {
	_, ok := p.pcr()
	return ok
}

// stuffed returns a packet of p's PID that has an empty adaptation field and, at most, a payload of zeros.
func (p packet) stuffed(payloadSize int, counter byte) packet {
	header := []byte{syncByte, p[1] & 0x1F, p[2], 0x20 | counter&0x0F, byte(PacketSize - 5 - payloadSize), 0}
	if payloadSize > 0 {
		header[3] |= 0x10
	}
	return slices.Concat(header, bytes.Repeat([]byte{0xFF}, PacketSize-len(header)-payloadSize), make([]byte, payloadSize))
}

// clockOnly returns a packet with p's PCR and nothing else, or nil if p has none.
func (p packet) clockOnly(counter byte) packet {
	if !p.hasPCR() {
		return nil
	}
	alone := p.stuffed(0, counter)
	alone[5] = p[5] & (discontinuityFlag | pcrFlag)
	copy(alone[pcrAt:], p[pcrAt:pcrAt+clockSize])
	return alone
}

// withoutClock returns what clockOnly leaves out.
func (p packet) withoutClock() packet {
	if !p.hasPCR() {
		return p
	}
	end := min(5+int(p[4]), PacketSize)
	rest := slices.Concat(p[:pcrAt], p[pcrAt+clockSize:end], bytes.Repeat([]byte{0xFF}, clockSize), p[end:])
	rest[5] &^= discontinuityFlag | pcrFlag
	return rest
}

// padded reports whether the adaptation field is there to fill the packet, as at the end of a picture.
func (p packet) padded() bool {
	flags := p.fieldFlags()
	if flags == 0 {
		return p.hasField()
	}
	end := pcrAt + clockSize*bits.OnesCount8(flags&(pcrFlag|opcrFlag)) + bits.OnesCount8(flags&spliceFlag)
	for range bits.OnesCount8(flags & (privateFlag | extensionFlag)) { // each starts with its length
		end += 1 + int(p[min(end, PacketSize-1)])
	}
	return end < 5+int(p[4])
}

// A PES header (section 2.4.3.6) has the prefix 00 00 01, a stream ID, two bytes of length, two of
// flags, and then the length of its optional fields, of which the timestamps come first.
const (
	pesFixedSize = 9
	// pesScrambling is the bits, in the byte at pesFlagsAt, that say that all after the header is scrambled.
	pesScrambling, pesFlagsAt = 0x30, 6
)

func (p packet) startsVideo() bool {
	b := p.payload()
	return p.startsUnit() && !p.scrambled() && len(b) >= 4 && b[0] == 0 && b[1] == 0 && b[2] == 1 && b[3]&0xF0 == 0xE0
}

// startsUnbounded reports whether a picture starts in p whose header gives no length, so that only the next one ends it.
func (p packet) startsUnbounded() bool {
	b := p.payload()
	return p.startsVideo() && len(b) >= 6 && b[4] == 0 && b[5] == 0
}

// decodingTime returns the DTS of the PES header that starts in p, or its PTS if the two are the same.
func (p packet) decodingTime() (ticks uint64, ok bool) {
	const timestampSize = 5
	b, at := p.payload(), pesFixedSize
	if !p.startsVideo() || len(b) < at || b[7]&0x80 == 0 {
		return 0, false
	}
	if b[7]&0x40 != 0 {
		at += timestampSize
	}
	if len(b) < at+timestampSize {
		return 0, false
	}
	b = b[at:]
	return uint64(b[0]>>1&7)<<30 | uint64(b[1])<<22 | uint64(b[2]>>1)<<15 | uint64(b[3])<<7 | uint64(b[4]>>1), true
}

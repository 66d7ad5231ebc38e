// Package tstest makes MPEG transport streams for tests: small ones byte by byte, and real ones with ffmpeg.
package tstest

import (
	"bytes"
	"encoding/hex"
	"slices"
)

// The streams that Tables lists.
const (
	VideoPID = 0x100
	AudioPID = 0x101
)

// PictureTicks is the time between pictures at 30 a second, in ticks of 90 kHz.
const PictureTicks = 3000

const (
	packetSize  = 188
	payloadSize = packetSize - 4
)

// Packets cuts one PES packet or section into transport packets, and pads the last.
func Packets(pid uint16, unit []byte) []byte {
	var out []byte
	for payload := range slices.Chunk(unit, payloadSize) {
		header := []byte{0x47, byte(pid >> 8), byte(pid), 0x10 | byte(len(out)/packetSize)&0x0F}
		if len(out) == 0 {
			header[1] |= 0x40
		}
		if room := payloadSize - len(payload); room > 0 {
			header[3] |= 0x20
			header = append(header, append([]byte{byte(room - 1), 0}, bytes.Repeat([]byte{0xFF}, room)...)[:room]...)
		}
		out = append(append(out, header...), payload...)
	}
	return out
}

// Tables returns the PAT and the PMT that ffmpeg writes for H.264 with AAC.
func Tables() []byte {
	pat, _ := hex.DecodeString("0000b00d0001c100000001f0002ab104b2")
	pmt, _ := hex.DecodeString("0002b0170001c10000e100f0001be100f0000fe101f0002f44b99b")
	return append(Packets(0, pat), Packets(0x1000, pmt)...)
}

// Unit returns a NAL unit of size bytes, start code included.
func Unit(header byte, size int) []byte {
	return append([]byte{0, 0, 1, header}, bytes.Repeat([]byte{0xAA}, size-4)...)
}

// Picture returns the packets of a picture, whose PES header takes 14 bytes.
func Picture(ticks uint64, units ...[]byte) []byte {
	return Packets(VideoPID, append(pesHeader(ticks), slices.Concat(units...)...))
}

func pesHeader(ticks uint64) []byte {
	return []byte{
		0, 0, 1, 0xE0, 0, 0, 0x80, 0x80, 5,
		0x21 | byte(ticks>>30&7)<<1, byte(ticks >> 22), byte(ticks>>15)<<1 | 1, byte(ticks >> 7), byte(ticks)<<1 | 1,
	}
}

// Audio returns two packets of sound.
func Audio() []byte {
	return Packets(AudioPID, append([]byte{0, 0, 1, 0xC0, 1, 47, 0x80, 0, 0}, bytes.Repeat([]byte{0x55}, 300)...))
}

// Clip returns H.264 pictures of about size bytes, each with its audio. Every 30th is a key frame,
// with tables before it.
func Clip(pictures, size int) [][]byte {
	clip := make([][]byte, pictures)
	for i := range clip {
		if ticks := uint64(i) * PictureTicks; i%30 == 0 {
			clip[i] = slices.Concat(Tables(), Picture(ticks, Unit(0x67, 20), Unit(0x68, 8), Unit(0x65, size)), Audio())
		} else {
			clip[i] = slices.Concat(Picture(ticks, Unit(0x41, size)), Audio())
		}
	}
	return clip
}

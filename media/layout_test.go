package media

import (
	"bytes"
	"encoding/binary"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/internal/testbed/tstest"
)

// withField returns a packet from within a slice, which has that adaptation field.
func withField(field ...byte) packet {
	header := []byte{syncByte, tstest.VideoPID >> 8, 0, 0x30, byte(len(field))}
	return slices.Concat(header, field, bytes.Repeat([]byte{0xAA}, PacketSize))[:PacketSize]
}

// plainPicture fills three packets, of which the last two may be lost.
func plainPicture() []byte { return tstest.Picture(0, tstest.Unit(0x41, 3*184-14)) }

func TestSectionCRCHasTheCheckValueOfMPEG2(t *testing.T) {
	assert.Equal(t, uint32(0x0376E6E7), sectionCRC([]byte("123456789")))
}

func TestEveryNALType(t *testing.T) {
	// A letter for each type from 0: slice, key slice, filler, or a dot for the rest.
	for c, want := range map[codec]string{
		h264: ".ssssk......f...................",
		h265: "sssssssssssssssskkkkkkkkssssssss......f.........................",
	} {
		for header := range byte(128) {
			kind := map[codec]byte{h264: header % 32, h265: header / 2}[c]
			assert.Equal(t, want[kind], ".skf"[c.classify(header)], "stream type %#x, header %#x", c, header)
		}
	}
}

func TestTimestampsHaveThirtyThreeBits(t *testing.T) {
	const ticks = 0x1_2345_6789
	pcr, _ := withField(pcrFlag, 0x91, 0xA2, 0xB3, 0xC4, 0xFE, 0).pcr()
	assert.Equal(t, uint64(ticks), pcr)
	header := []byte{0, 0, 1, 0xE0, 0, 0, 0x80, 0xC0, 10, 0x31, 0, 1, 0, 1, 0x19, 0x8D, 0x15, 0xCF, 0x13}
	dts, _ := packet(tstest.Packets(tstest.VideoPID, header)).decodingTime()
	assert.Equal(t, uint64(ticks), dts)
}

func TestAdaptationFields(t *testing.T) {
	for name, c := range map[string]struct {
		field            []byte
		padded, critical bool
	}{
		"one byte of stuffing":  {nil, true, false},
		"more stuffing":         {[]byte{0, 0xFF}, true, false},
		"priority":              {[]byte{priorityFlag}, false, false},
		"discontinuity":         {[]byte{0x80}, false, true},
		"PCR that ends in 0xFF": {[]byte{pcrFlag, 0, 0, 0, 0, 0x7E, 0xFF}, false, true},
		"PCR and stuffing":      {[]byte{pcrFlag, 0, 0, 0, 0, 0x7E, 0, 0xFF}, true, true},
		"just after a splice":   {[]byte{spliceFlag, 0xFF}, false, true},
		"every part":            {slices.Concat([]byte{0x1F}, make([]byte, 13), []byte{2, 7, 7, 1, 0xFF}), false, true},
		"overlong private data": {[]byte{privateFlag | extensionFlag, 0xFF}, false, true},
	} {
		p := withField(c.field...)
		assert.Equal(t, c.padded, p.padded(), name)
		chunks := cutAll(slices.Concat(tstest.Tables(), plainPicture(), p), 1472)
		assert.Equal(t, c.critical, pattern(chunks[0]) == "CCC..C", name)
	}
}

func TestRandomAccessFlagMarksTheNextPictureToStart(t *testing.T) {
	alone := withField(slices.Concat([]byte{randomAccessFlag}, bytes.Repeat([]byte{0xFF}, 182))...)
	alone[3] = 0x20
	for _, flagged := range []packet{alone, withField(randomAccessFlag)} {
		var keys []bool
		for _, c := range cutAll(slices.Concat(tstest.Tables(), plainPicture(), flagged, plainPicture(), plainPicture()), 1472) {
			keys = append(keys, c.KeyFrame)
		}
		assert.Equal(t, []bool{false, true, false}, keys)
	}
}

func TestNothingIsExpendableOnceAPictureIsScrambled(t *testing.T) {
	for name, c := range map[string]struct {
		at   int
		bits byte
		want string
	}{
		"the PES packet":    {4 + 6, 0x10, "CCCCC"},
		"the first packet":  {3, 0x80, "CCCCC"},
		"the second packet": {PacketSize + 3, 0x80, "CCCCC"},
		"the last packet":   {2*PacketSize + 3, 0xC0, "CCC.C"},
	} {
		scrambled := plainPicture()
		scrambled[c.at] |= c.bits
		chunks := cutAll(slices.Concat(tstest.Tables(), scrambled, plainPicture()), 1472)
		require.Len(t, chunks, 2, name)
		assert.Equal(t, c.want, pattern(chunks[0]), name)
		assert.Equal(t, "C..", pattern(chunks[1]), name)
	}
}

func TestStreamsMayHaveThePIDsThatDVBKeeps(t *testing.T) {
	const video, audio = 0x10, 0x1F
	section := []byte{pmtTable, 0xB0, 23, 0, 1, 0xC1, 0, 0, 0xE0, video, 0xF0, 0, 0x1B, 0xE0, video, 0xF0, 0, 0x0F, 0xE0, audio, 0xF0, 0}
	clip := tstest.Clip(3, 1000)
	copy(clip[0][PacketSize:], programMap(section))
	for _, picture := range clip {
		for p := range slices.Chunk(picture, PacketSize) {
			if low, ok := map[uint16]byte{tstest.VideoPID: video, tstest.AudioPID: audio}[packet(p).pid()]; ok {
				p[1], p[2] = p[1]&0xE0, low
			}
		}
	}
	assert.Equal(t, clip, dataOf(cutAll(slices.Concat(clip...), 1472)))
}

// programMap returns the packets of a section, with its pointer and its CRC.
func programMap(section []byte) []byte {
	return tstest.Packets(0x1000, binary.BigEndian.AppendUint32(append([]byte{0}, section...), sectionCRC(section)))
}

func TestRecoveryPointsAreFoundBehindOtherMessages(t *testing.T) {
	long := slices.Concat([]byte{5, 0xFF, 45, 0, 0, 3, 1}, bytes.Repeat([]byte{6}, 297)) // 300 bytes, with an escape
	for name, c := range map[string]struct {
		messages []byte
		key      bool
	}{
		"first":          {[]byte{6, 1, 0xC4}, true},
		"after a long":   {append(long, 6, 1, 0xC4), true},
		"after an empty": {[]byte{1, 0, 6, 1, 0xC4}, true},
		"none":           {long, false},
		"type 261":       {[]byte{0xFF, 6, 1, 6}, false},
	} {
		for codec, units := range map[codec][2][]byte{h264: {{6}, {0x41}}, h265: {{39 << 1, 1}, {1 << 1, 1}}} {
			data := tstest.Picture(0, []byte{0, 0, 1}, units[0], c.messages, []byte{0x80, 0, 0, 1}, units[1], []byte{6, 6, 6})
			v := startPicture(data, nil)
			for p := range slices.Chunk(data, PacketSize) {
				v.read(codec, p)
			}
			assert.Equal(t, c.key, v.key, "%s, stream type %#x", name, codec)
		}
	}
}

func TestOnlyTheTopLayerOfH265GoesUnused(t *testing.T) {
	var v *picture
	for i, c := range []struct {
		kind, layer byte
		unused      bool
	}{{1, 1, false}, {0, 1, true}, {2, 2, true}, {0, 1, false}, {3, 2, false}} {
		data := tstest.Picture(0, []byte{0, 0, 1, c.kind << 1, c.layer, 0xAA})
		v = startPicture(data, v)
		v.read(h265, data)
		assert.Equal(t, c.unused, v.disposable(), i)
	}
}

func TestAPCRLeavesItsPacketAndNothingElseDoes(t *testing.T) {
	p := withField(discontinuityFlag|randomAccessFlag|pcrFlag|spliceFlag, 1, 2, 3, 4, 5, 6, 9)
	assert.Equal(t, withField(randomAccessFlag|spliceFlag, 9, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF), p.withoutClock())
	assert.Equal(t, packet{syncByte, 1, 0, 0x27, 183, discontinuityFlag | pcrFlag, 1, 2, 3, 4, 5, 6, 0xFF}, p.clockOnly(7)[:13])
	assert.Nil(t, p.withoutClock().clockOnly(7))
}

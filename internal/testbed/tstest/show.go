package tstest

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"slices"
	"time"
)

// PictureTime is the time between two pictures.
const PictureTime = time.Second / 30

const (
	nullPID  = 0x1FFF
	tickMask = 1<<33 - 1
	// showLead is how far a picture's timestamp is ahead of the clock.
	showLead = 9000
)

// A Show is a stream as a muxer makes it: with true continuity counters, a PCR in every third picture,
// and 135 kbit/s of sound. Every 30th picture is a key frame, with tables before it.
type Show struct {
	// Size is that of a picture in bytes, and KeySize that of a key frame, if it differs.
	Size, KeySize int
	// Unused makes two pictures in three ones that no other refers to.
	Unused bool
	// Nulls is the number of null packets after each picture.
	Nulls int
	// Origin is the PCR of picture 0, in ticks.
	Origin uint64

	counters map[uint16]byte
}

// Pictures returns the first n.
func (s Show) Pictures(n int) (pictures [][]byte) {
	for i := range n {
		pictures = append(pictures, s.Picture(i))
	}
	return pictures
}

// Picture returns the next one with its sound. Both carry the number i.
func (s *Show) Picture(i int) []byte {
	var tables []byte
	header, size := byte(0x41), s.Size
	if i%30 == 0 {
		tables, header, size = Tables(), 0x65, cmp.Or(s.KeySize, size)
	} else if s.Unused && i%3 != 0 {
		header = 0x01
	}
	ticks, number := (s.Origin+uint64(i)*PictureTicks)&tickMask, numberBytes(i)
	pes := slices.Concat(pesHeader((ticks+showLead)&tickMask), []byte{0, 0, 1, header}, number, bytes.Repeat([]byte{0xAA}, max(size, packetSize)))
	var first []byte
	if i%3 == 0 {
		field := []byte{7, 0x10, byte(ticks >> 25), byte(ticks >> 17), byte(ticks >> 9), byte(ticks >> 1), byte(ticks)<<7 | 0x7E, 0}
		first, pes = slices.Concat([]byte{0x47, 0x40 | VideoPID>>8, 0, 0x30}, field, pes[:payloadSize-len(field)]), pes[payloadSize-len(field):]
	}
	video := Packets(VideoPID, pes)
	if first != nil {
		video[1] &^= 0x40
	}
	sound := Packets(AudioPID, slices.Concat([]byte{0, 0, 1, 0xC0, 1, 252, 0x80, 0, 0}, number, bytes.Repeat([]byte{0x55}, 500)))
	null := append([]byte{0x47, nullPID >> 8, nullPID & 0xFF, 0x10}, bytes.Repeat([]byte{0xFF}, payloadSize)...)
	return append(s.count(slices.Concat(tables, first, video, sound)), bytes.Repeat(null, s.Nulls)...)
}

func (s *Show) count(data []byte) []byte {
	if s.counters == nil {
		s.counters = map[uint16]byte{}
	}
	for p := range slices.Chunk(data, packetSize) {
		p[3] = p[3]&0xF0 | s.counters[pidOf(p)]&0x0F
		s.counters[pidOf(p)]++
	}
	return data
}

func pidOf(p []byte) uint16 { return binary.BigEndian.Uint16(p[1:]) & 0x1FFF }

// numberBytes has no zeros, which could make a start code.
func numberBytes(i int) []byte {
	return []byte{0x80 | byte(i>>28), 0x80 | byte(i>>21), 0x80 | byte(i>>14), 0x80 | byte(i>>7), 0x80 | byte(i)}
}

func numberAt(b []byte) (i int) {
	for _, part := range b[:5] {
		i = i<<7 | int(part&0x7F)
	}
	return i
}

// An Arrival is a picture or its sound, when its last packet came.
type Arrival struct {
	Number int
	At     time.Duration
}

// Delay is from when a live Show had it.
func (a Arrival) Delay() time.Duration { return a.At - time.Duration(a.Number)*PictureTime }

// An Audit is what a demuxer finds in what is left of a Show.
type Audit struct {
	Pictures, Sounds []Arrival
	// Clocks are numbered by the picture that each PCR belongs to, if the Show's Origin is zero.
	Clocks []Arrival
	Nulls  int
	// Breaks lists the pictures before which, or in which, the video's continuity counter jumps.
	Breaks []int

	counter byte
}

// Read takes whole packets that came at some time.
func (a *Audit) Read(at time.Duration, data []byte) {
	for p := range slices.Chunk(data, packetSize) {
		payload, starts := p[4:], p[1]&0x40 != 0
		if p[3]&0x20 != 0 {
			payload = p[5+int(p[4]):]
			if p[4] > 0 && p[5]&0x10 != 0 {
				a.Clocks = append(a.Clocks, Arrival{int((int64(binary.BigEndian.Uint32(p[6:]))<<1 | int64(p[10]>>7)) / PictureTicks), at})
			}
		}
		switch pidOf(p) {
		case nullPID:
			a.Nulls++
		case AudioPID:
			if starts {
				a.Sounds = append(a.Sounds, Arrival{numberAt(payload[9:]), at})
			}
		case VideoPID:
			a.readVideo(at, p[3], payload, starts)
		}
	}
}

func (a *Audit) readVideo(at time.Duration, flags byte, payload []byte, starts bool) {
	begun := len(a.Pictures) > 0
	if starts {
		a.Pictures = append(a.Pictures, Arrival{Number: numberAt(payload[18:])})
	}
	if len(a.Pictures) > 0 {
		current := &a.Pictures[len(a.Pictures)-1]
		if len(payload) > 0 && payload[len(payload)-1] != 0 {
			current.At = at
		}
		if begun && flags&0x0F != (a.counter+flags>>4&1)&0x0F {
			a.Breaks = append(a.Breaks, current.Number)
		}
	}
	a.counter = flags & 0x0F
}

// Within counts the arrivals whose delay is at most limit.
func Within(arrivals []Arrival, limit time.Duration) (n int) {
	for _, a := range arrivals {
		if a.Delay() <= limit {
			n++
		}
	}
	return n
}

// Numbers returns those of the arrivals.
func Numbers(arrivals []Arrival) (numbers []int) {
	for _, a := range arrivals {
		numbers = append(numbers, a.Number)
	}
	return numbers
}

// Clean counts the pictures that came within limit, as did all since their key frame. It is for a Show without Unused.
func (a *Audit) Clean(limit time.Duration) (n int) {
	last := -2
	for _, p := range a.Pictures {
		if p.Delay() <= limit && (p.Number%30 == 0 || p.Number == last+1) {
			n, last = n+1, p.Number
		}
	}
	return n
}

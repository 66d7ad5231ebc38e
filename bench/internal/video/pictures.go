package video

import (
	"encoding/binary"
	"slices"
	"time"
)

const (
	packetSize = 188
	// videoPID is where ffmpeg puts its first stream.
	videoPID = 0x100
)

func pidOf(packet []byte) uint16 { return binary.BigEndian.Uint16(packet[1:]) & 0x1FFF }

func isVideo(packet []byte) bool { return pidOf(packet) == videoPID }

func startsPicture(packet []byte) bool { return isVideo(packet) && packet[1]&0x40 != 0 }

// cut splits a stream into pictures, each with the tables before it.
func cut(stream []byte) (pictures [][]byte) {
	start, videoEnd := 0, 0
	for at := 0; at+packetSize <= len(stream); at += packetSize {
		if startsPicture(stream[at:]) && videoEnd > start {
			pictures, start = append(pictures, stream[start:videoEnd]), videoEnd
		}
		if isVideo(stream[at:]) {
			videoEnd = at + packetSize
		}
	}
	return append(pictures, stream[start:])
}

// A datagram came out of the far side, at a time since the start.
type datagram struct {
	data []byte
	at   time.Duration
}

// A fate is what became of a picture. last is zero if none of it came out.
type fate struct {
	last    time.Duration
	missing int
}

// trace finds each packet's picture by its content, since the header that says so may be lost.
// Packets that occur more than once in the stream say nothing, and are left out.
func trace(pictures [][]byte, output []datagram) []fate {
	owners := map[string][]int{}
	for number, picture := range pictures {
		for packet := range slices.Chunk(picture, packetSize) {
			if isVideo(packet) {
				owners[string(packet)] = append(owners[string(packet)], number)
			}
		}
	}
	fates := make([]fate, len(pictures))
	for _, d := range output {
		for packet := range slices.Chunk(d.data, packetSize) {
			if numbers := owners[string(packet)]; len(numbers) == 1 {
				fates[numbers[0]].last = d.at
				delete(owners, string(packet))
			}
		}
	}
	for _, numbers := range owners {
		if len(numbers) == 1 {
			fates[numbers[0]].missing++
		}
	}
	return fates
}

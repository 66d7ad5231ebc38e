package video

import (
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/vrp/vrp/bench/internal/harness"
)

// The metrics of a Stream with sound. All but Heard count what came within inTime.
const (
	// Clean pictures are whole, as are all since their key frame.
	Clean = "pictures_clean_percent"
	Sound = "sound_percent"
	Heard = "sound_at_all_percent"
)

const (
	inTime = 500 * time.Millisecond
	// broadcast has noise in both, so that the rate is filled and few packets are alike.
	broadcast = "-f lavfi -i testsrc2=s=640x360:r=30,noise=alls=12:allf=t -f lavfi -i anoisesrc=r=48000:seed=1 " +
		"-c:v libx264 -preset veryfast -tune zerolatency -g 30 -sc_threshold 0 -b:v 2750k -maxrate 2750k -bufsize 900k " +
		"-c:a aac -b:a 128k -muxdelay 0 -f mpegts -t"
)

func newBroadcast(length time.Duration) clip {
	return clip{stream: newProduct("ts", append(strings.Fields(broadcast), strconv.Itoa(int(length/time.Second)))...)}
}

func isSound(packet []byte) bool { return pidOf(packet) == videoPID+1 }

// judgeTiming holds each packet to the time at which its picture was due to be fed in.
func judgeTiming(pictures [][]byte, output []datagram) harness.Metrics {
	due := func(number int) time.Duration { return lead + time.Duration(number)*time.Second/perSecond + inTime }
	clean, intact := 0, true
	for number, f := range trace(pictures, output) {
		intact = (intact || number%perSecond == 0) && f.missing == 0 && f.last <= due(number)
		if intact {
			clean++
		}
	}
	arrivals := map[string]time.Duration{}
	for _, d := range output {
		for packet := range slices.Chunk(d.data, packetSize) {
			arrivals[string(packet)] = d.at
		}
	}
	copies := map[string]int{}
	for packet := range slices.Chunk(slices.Concat(pictures...), packetSize) {
		if isSound(packet) {
			copies[string(packet)]++
		}
	}
	sent, heard, timely := 0, 0, 0
	for number, picture := range pictures {
		for packet := range slices.Chunk(picture, packetSize) {
			if copies[string(packet)] != 1 { // one that occurs twice cannot be timed
				continue
			}
			sent++
			if at, came := arrivals[string(packet)]; came {
				heard++
				if at <= due(number) {
					timely++
				}
			}
		}
	}
	return harness.Metrics{
		Clean: 100 * float64(clean) / float64(len(pictures)),
		Sound: 100 * float64(timely) / float64(sent), Heard: 100 * float64(heard) / float64(sent),
	}
}

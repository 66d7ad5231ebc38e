package tstest

import (
	"bytes"
	"os/exec"
	"strings"
	"testing"
)

// Encoders for Encode. Each makes a key frame every 10 pictures, and B-frames.
const (
	H264        = "-c:v libx264 -preset veryfast -x264-params keyint=10:scenecut=0:bframes=2:b-adapt=0"
	H264OpenGOP = H264 + ":open-gop=1"
	H265        = "-c:v libx265 -preset ultrafast -x265-params keyint=10:scenecut=0:bframes=2:log-level=error"
	MPEG2       = "-c:v mpeg2video -g 10 -bf 2 -sc_threshold 1000000000"
)

// FFmpeg runs ffmpeg and returns its output. It skips the test if there is no ffmpeg, and fails it
// if ffmpeg reports any error.
func FFmpeg(t *testing.T, input []byte, arguments string) []byte {
	t.Helper()
	if _, err := exec.LookPath("ffmpeg"); err != nil {
		t.Skip("ffmpeg is not installed")
	}
	var complaints bytes.Buffer
	cmd := exec.CommandContext(t.Context(), "ffmpeg", strings.Fields("-nostdin -v error "+arguments)...)
	cmd.Stdin, cmd.Stderr = bytes.NewReader(input), &complaints
	output, err := cmd.Output()
	if err != nil || complaints.Len() > 0 {
		t.Fatalf("ffmpeg %s: %v\n%s", arguments, err, &complaints)
	}
	return output
}

// Encode returns one second of 30 pictures, with audio.
func Encode(t *testing.T, encoder string) []byte {
	t.Helper()
	return FFmpeg(t, nil, "-f lavfi -i testsrc2=s=320x180:r=30:d=1 -f lavfi -i sine=d=1 -b:v 1M -c:a aac "+encoder+" -f mpegts -")
}

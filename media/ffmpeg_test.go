package media

import (
	"bytes"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/internal/testbed/tstest"
)

func TestRealEncoders(t *testing.T) {
	for name, encoder := range map[string]string{
		"H.264": tstest.H264, "open GOP": tstest.H264OpenGOP, "H.265": tstest.H265, "MPEG-2": tstest.MPEG2,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			stream := tstest.Encode(t, encoder)
			chunks := cutAll(stream, 1472)
			require.Equal(t, stream, slices.Concat(dataOf(chunks)...))
			require.Len(t, chunks, 30)
			assert.Equal(t, 29*time.Second/30, chunks[29].Time)

			// ffmpeg's own list of the pictures leaves out the flags of key frames.
			listing := strings.Split(string(tstest.FFmpeg(t, stream, "-i - -map v -c copy -f framecrc -")), "\n0, ")[1:]
			require.Len(t, listing, 30)
			var critical []byte
			for i, c := range chunks {
				assert.Equal(t, !strings.Contains(listing[i], "F=0x"), c.KeyFrame, i)
				marks := pattern(c)
				if c.KeyFrame || encoder == tstest.MPEG2 {
					assert.NotContains(t, marks, ".", i)
				}
				for at, mark := range marks {
					if mark == 'C' {
						critical = append(critical, c.Data[at*PacketSize:][:PacketSize]...)
					}
				}
			}
			if encoder != tstest.MPEG2 {
				assert.Less(t, len(critical), len(stream)/2)
			}
			const audioAndFirstPicture = "-v fatal -i - -map a -f md5 - -map v -frames:v 1 -f md5 -"
			assert.Equal(t, tstest.FFmpeg(t, stream, audioAndFirstPicture), tstest.FFmpeg(t, critical, audioAndFirstPicture))
		})
	}
}

func TestKeyFramesAreFoundWithoutTheMuxersFlag(t *testing.T) {
	refresh := "-c:v libx264 -preset veryfast -x264-params keyint=10:scenecut=0:bframes=0:intra-refresh=1"
	for _, encoder := range []string{tstest.H264, tstest.H264OpenGOP, refresh, tstest.H265, tstest.MPEG2} {
		stream := tstest.Encode(t, encoder)
		flagged, keys := cutAll(stream, 1472), 0
		for p := range slices.Chunk(stream, PacketSize) {
			if packet(p).randomAccess() {
				p[5] &^= 0x40
			}
		}
		for i, c := range cutAll(stream, 1472) {
			assert.Equal(t, flagged[i].KeyFrame, c.KeyFrame, "%s, picture %d", encoder, i)
			if c.KeyFrame {
				keys++
			}
		}
		assert.GreaterOrEqual(t, keys, 2, encoder)
	}
}

// The pictures that are left must decode as they did, and ffmpeg must not find a packet corrupt.
func TestUnusedPicturesCanBeLeftOut(t *testing.T) {
	for _, encoder := range []string{tstest.H264, tstest.H265, tstest.MPEG2} {
		stream := tstest.Encode(t, encoder)
		var (
			shedder    = shedder{thinning: true}
			continuity = continuity{disturbed: true}
			thinned    []byte
		)
		for _, c := range cutAll(stream, 1472) {
			c, afterThinned := shedder.shed(c)
			if afterThinned {
				c = continuity.bridge(c)
			}
			continuity.follow(c)
			thinned = append(thinned, c.Data...)
		}
		decode := func(stream []byte) (sums []string) {
			for _, line := range strings.Split(string(tstest.FFmpeg(t, stream, "-v warning -i - -map v -fps_mode passthrough -f framecrc -")), "\n0, ")[1:] {
				sums = append(sums, strings.TrimSpace(strings.Split(line, ",")[4]))
			}
			return sums
		}
		left := decode(thinned)
		assert.Subset(t, decode(stream), left, encoder)
		assert.InDelta(t, 17, len(left), 7, encoder)
	}
}

func TestAudioAloneIsCutByItsClock(t *testing.T) {
	stream := tstest.FFmpeg(t, nil, "-f lavfi -i sine=d=2 -c:a mp2 -f mpegts -")
	chunks := cutAll(stream, 1472)
	assert.True(t, bytes.Equal(stream, slices.Concat(dataOf(chunks)...)))
	assert.Greater(t, len(chunks), 10)
	assert.InDelta(t, 2, chunks[len(chunks)-1].Time.Seconds(), 0.2)
}

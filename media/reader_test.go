package media

import (
	"bytes"
	"errors"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/internal/testbed/tstest"
)

// readerOf returns a reader of what source writes. The input stays open for a minute more.
func readerOf(t *testing.T, source func(w io.Writer)) *Reader {
	t.Helper()
	out, in := io.Pipe()
	go func() {
		source(in)
		time.Sleep(time.Minute)
		in.Close()
	}()
	t.Cleanup(func() { time.Sleep(time.Hour) })
	return NewReader(out)
}

func TestPictureLeavesWhenTheInputPauses(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		clip, start := tstest.Clip(3, 5000), time.Now()
		r := readerOf(t, func(w io.Writer) {
			for _, picture := range clip {
				for datagram := range slices.Chunk(picture, 1472) {
					_, _ = w.Write(datagram)
				}
				time.Sleep(40 * time.Millisecond)
			}
		})
		for i, want := range clip {
			c, err := r.Next(t.Context())
			require.NoError(t, err)
			assert.Equal(t, want, c.Data)
			assert.Equal(t, time.Duration(40*i+1)*time.Millisecond, time.Since(start))
		}
		_, err := r.Next(t.Context())
		assert.ErrorIs(t, err, io.EOF)
	})
}

func TestSmoothedPictureStaysInOnePiece(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		picture := tstest.Picture(0, tstest.Unit(0x41, 20_000))
		r := readerOf(t, func(w io.Writer) {
			for datagram := range slices.Chunk(picture, 1316) {
				time.Sleep(2 * time.Millisecond)
				_, _ = w.Write(datagram)
			}
		})
		c, err := r.Next(t.Context())
		require.NoError(t, err)
		assert.Equal(t, picture, c.Data)
	})
}

func TestLiveJunkIsReportedOnceAndOutlived(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		picture := tstest.Clip(1, 1000)[0]
		r := readerOf(t, func(w io.Writer) {
			for range 10 {
				_, _ = w.Write(noise(1000))
				time.Sleep(300 * time.Millisecond)
			}
			_, _ = w.Write(picture)
		})
		_, err := r.Next(t.Context())
		require.ErrorIs(t, err, ErrNotTS)
		c, err := r.Next(t.Context())
		require.NoError(t, err)
		assert.Equal(t, picture, c.Data)
	})
}

func TestStoredInputThatIsNotTS(t *testing.T) {
	for _, input := range []io.Reader{strings.NewReader(""), strings.NewReader("GIF89a"), bytes.NewReader(noise(3 << 20))} {
		r := NewReader(input)
		_, err := r.Next(t.Context())
		assert.ErrorIs(t, err, ErrNotTS)
		_, err = r.Next(t.Context())
		assert.ErrorIs(t, err, io.EOF)
	}
}

// Blu-ray and camcorder files put 4 bytes before each packet, and DVB equipment 16 after it.
func TestLongerPacketsComeOutAs188(t *testing.T) {
	picture := tstest.Clip(1, 5000)[0]
	for name, c := range map[string]struct{ before, after []byte }{
		"192":                    {before: []byte{0, 1, 2, 3}},
		"192 with a sync byte":   {before: []byte{syncByte, 1, 2, 0x33}},
		"204":                    {after: make([]byte, 16)},
		"204 full of sync bytes": {after: bytes.Repeat([]byte{syncByte}, 16)},
	} {
		var stream []byte
		for p := range slices.Chunk(picture, PacketSize) {
			stream = slices.Concat(stream, c.before, p, c.after)
		}
		for _, size := range []int{1, 7 * len(stream) * PacketSize / len(picture), 1472, 1 << 16} {
			synctest.Test(t, func(t *testing.T) {
				r := readerOf(t, func(w io.Writer) {
					for _, data := range [][]byte{stream, stream, picture, stream} { // the source changes its mind
						for piece := range slices.Chunk(data, size) {
							_, _ = w.Write(piece)
						}
						time.Sleep(300 * time.Millisecond)
					}
				})
				var got []byte
				for chunk, err := r.Next(t.Context()); !errors.Is(err, io.EOF); chunk, err = r.Next(t.Context()) {
					require.NoError(t, err, name)
					got = append(got, chunk.Data...)
				}
				assert.True(t, bytes.HasPrefix(got, slices.Concat(picture, picture)), "%s in pieces of %d", name, size)
				assert.InDelta(t, 4*len(picture), len(got), 2*PacketSize, "%s in pieces of %d", name, size)
				assert.Less(t, r.Skipped(), int64(3*PacketSize))
			})
		}
	}
}

package demo

import (
	"bytes"
	"context"
	"crypto/sha256"
	"fmt"
	"image"
	"image/draw"
	"image/png"
	"io"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp"
)

func quickOptions() Options {
	return Options{Rate: 100e6, RTT: 10 * time.Millisecond, Loss: 0.1, Seed: 1, Tolerance: vrp.Tolerance{MaxLoss: 0.25}}
}

func noise(size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	return data
}

// loadFile makes the file in a new working directory.
func loadFile(t *testing.T, name string, content []byte) *Input {
	t.Helper()
	t.Chdir(t.TempDir())
	require.NoError(t, os.WriteFile(name, content, 0o600))
	in, err := Load(name)
	require.NoError(t, err)
	return in
}

func readFile(t *testing.T, name string) []byte {
	t.Helper()
	content, err := os.ReadFile(name)
	require.NoError(t, err)
	return content
}

func TestFileArrivesIdentical(t *testing.T) {
	for _, size := range []int{0, maxPayload, 3*maxPayload + 1} {
		in, options := loadFile(t, "in", noise(size)), quickOptions()
		options.Output = "copy"
		var account strings.Builder
		require.NoError(t, Run(t.Context(), in, options, &account))
		assert.Equal(t, noise(size), readFile(t, "copy"))
		assert.Contains(t, account.String(), fmt.Sprintf("SHA-256 %x", sha256.Sum256(noise(size))))
	}
}

func TestPictureShowsHolesAndSparesItsInput(t *testing.T) {
	const side = 300
	var encoded bytes.Buffer
	// A transparent picture is sent as white, so every other pixel comes from a hole.
	require.NoError(t, png.Encode(&encoded, image.NewNRGBA(image.Rect(0, 0, side, side))))
	require.NoError(t, Run(t.Context(), loadFile(t, "vrp-demo.png", encoded.Bytes()), quickOptions(), io.Discard))
	assert.Equal(t, encoded.Bytes(), readFile(t, "vrp-demo.png"))

	shown, err := png.Decode(bytes.NewReader(readFile(t, "vrp-demo-2.png")))
	require.NoError(t, err)
	missing := func(left int) float64 {
		panel := image.NewRGBA(image.Rect(0, 0, side, side))
		draw.Draw(panel, panel.Rect, shown, image.Pt(left, 0), draw.Src)
		for pixel := range slices.Chunk(panel.Pix, 4) {
			if pixel[0] != pixel[1] || pixel[1] != pixel[2] {
				t.Fatalf("a hole took part of a pixel, and left %v", pixel)
			}
		}
		return float64(bytes.Count(panel.Pix, []byte{0})) / (bytesPerPixel * side * side)
	}
	assert.Zero(t, missing(0))
	assert.Positive(t, missing(shown.Bounds().Dx()-side))
	assert.LessOrEqual(t, missing(shown.Bounds().Dx()-side), 0.25)
}

func TestUnitsMustFitTheInputAndAFrame(t *testing.T) {
	in, options := loadFile(t, "in", noise(7*10_000)), quickOptions()
	for unit, want := range map[int]string{-1: "cannot be negative", 12: "not a whole number of units of 12", 35_000: "room for at most 29996"} {
		options.Tolerance.Unit = unit
		assert.ErrorContains(t, Run(t.Context(), in, options, io.Discard), want)
	}
	options.Tolerance.Unit = 7
	var account strings.Builder
	require.NoError(t, Run(t.Context(), in, options, &account))
	assert.Contains(t, account.String(), "in whole units of 7 bytes")
}

func TestNoPassIsCalledTolerantWithoutATolerance(t *testing.T) {
	var encoded bytes.Buffer
	require.NoError(t, png.Encode(&encoded, image.NewNRGBA(image.Rect(0, 0, 10, 10))))
	options := quickOptions()
	options.Tolerance = vrp.Tolerance{}
	var account strings.Builder
	require.NoError(t, Run(t.Context(), loadFile(t, "in.png", encoded.Bytes()), options, &account))
	assert.Contains(t, account.String(), "reliable again")
	assert.NotContains(t, account.String(), "tolerant")
	assert.NotContains(t, account.String(), "with the tolerance")
}

func TestDamagedPictureIsSentAsBytes(t *testing.T) {
	content := []byte("\x89PNG\r\n\x1a\n and no more")
	in := loadFile(t, "cut.png", content)
	assert.Equal(t, content, in.data)
	assert.Contains(t, in.description, "as plain bytes")
}

func TestBadOutputIsRefused(t *testing.T) {
	in, options := loadFile(t, "in", noise(10)), quickOptions()
	for output, want := range map[string]string{"./in": "it is the input", ".": "it is a directory", "no/such": "cannot write"} {
		options.Output = output
		assert.ErrorContains(t, Run(t.Context(), in, options, io.Discard), want)
	}
}

func TestCancelEndsTheDemo(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	time.AfterFunc(20*time.Millisecond, cancel)
	assert.ErrorIs(t, Run(ctx, Draw(), quickOptions(), io.Discard), context.Canceled)
}

func TestSourceStaysBelowThePath(t *testing.T) {
	assert.Equal(t, 7.2e6, newSource(nil, quickOptions()).rate)
	assert.Equal(t, 20e6, newSource(make([]byte, 10e6), quickOptions()).rate)
	assert.Equal(t, 0.8e6, newSource(nil, Options{Rate: 2e6, Loss: 0.2}).rate)
}

func TestVerifyCatchesABrokenPromise(t *testing.T) {
	src := newSource(noise(2*maxPayload), quickOptions())
	punch := func(m *vrp.Message, start, end int) {
		clear(m.Data[start:end])
		m.Holes = []vrp.Range{{Start: start, End: end}}
	}
	for name, spoil := range map[string]func(*vrp.Message){
		"wrong byte":      func(m *vrp.Message) { m.Data[9]++ },
		"short":           func(m *vrp.Message) { m.Data = m.Data[:frameSize-1] },
		"unknown number":  func(m *vrp.Message) { m.Data[0] = 0xff },
		"hole not zeroed": func(m *vrp.Message) { m.Holes = []vrp.Range{{Start: 100, End: 200}} },
		"critical hole":   func(m *vrp.Message) { punch(m, 0, 2) },
		"too much lost":   func(m *vrp.Message) { punch(m, 100, 100+frameSize/4+1) },
	} {
		m := &vrp.Message{Data: src.frame(1).Data}
		spoil(m)
		_, err := src.verify(m)
		assert.Error(t, err, name)
	}
	m := &vrp.Message{Data: src.frame(1).Data}
	punch(m, 100, 100+frameSize/4)
	number, err := src.verify(m)
	require.NoError(t, err)
	assert.Equal(t, 1, number)
}

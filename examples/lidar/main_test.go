package main

import (
	"bytes"
	"encoding/xml"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestLiveScansThinWhileReliableOnesFallBehind(t *testing.T) {
	if testing.Short() {
		t.Skip("it moves 90 MB, which takes long under the race detector")
	}
	var moments []moment
	synctest.Test(t, func(t *testing.T) {
		var err error
		moments, err = compare()
		require.NoError(t, err)
	})
	street := newStreet()
	for i, carried := range []float64{1, 0.72, 0.48} {
		m := moments[i]
		assert.InDelta(t, carried, m.live.share(), 0.08, "the share of the points that the link has room for")
		assert.LessOrEqual(t, m.at-m.live.taken, 300*time.Millisecond)
		assert.Equal(t, 1.0, m.reliable.share())
		want := street.scan(m.live.taken)
		for point, came := range m.live.points.Came {
			if !came {
				clear(want[point*pointSize:][:pointSize])
			}
		}
		assert.True(t, bytes.Equal(want, m.live.points.Records), "each point that came is the scan's, in its place")
	}
	assert.Greater(t, moments[2].at-moments[2].reliable.taken, 1500*time.Millisecond)

	file := filepath.Join(t.TempDir(), output)
	var report strings.Builder
	require.NoError(t, show(moments, file, &report))
	assert.Contains(t, report.String(), "After 6 s, at 40 Mbit/s")
	svg, err := os.ReadFile(file)
	require.NoError(t, err)
	var picture struct {
		Panels []struct{} `xml:"image"`
	}
	require.NoError(t, xml.Unmarshal(svg, &picture))
	assert.Len(t, picture.Panels, 6)
}

package units

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

func checkParser[T int | float64 | time.Duration](t *testing.T, parse func(string) (T, error), good map[string]T, bad ...string) {
	t.Helper()
	for text, want := range good {
		got, err := parse(text)
		assert.NoError(t, err, text)
		assert.Equal(t, want, got, text)
	}
	for _, text := range append(bad, "", "-1", "NaN", "Inf", "1.2.3", "1e3", "5 apples") {
		_, err := parse(text)
		assert.Error(t, err, text)
	}
}

func TestParseRate(t *testing.T) {
	good := map[string]float64{"0": 0, "64000": 64e3, "20M": 20e6, "1.5Gbit": 1.5e9, "800 kbit/s": 800e3, "10mbps": 10e6,
		"10MB/s": 80e6, "20MBps": 160e6, "1 KiB/s": 8192, "10Mb/s": 10e6}
	checkParser(t, ParseRate, good, "20MB", "20Mi", "M", "1iB/s", "1MBit/s")
}

func TestParseDuration(t *testing.T) {
	good := map[string]time.Duration{"0": 0, "100ms": 100 * time.Millisecond, "1m30s": 90 * time.Second,
		"1min": time.Minute, "2hours": 2 * time.Hour, "1min30sec": 90 * time.Second}
	checkParser(t, ParseDuration, good, "10", "-1s")
}

func TestParseSize(t *testing.T) {
	good := map[string]int{"0": 0, "1200": 1200, "30kB": 30000, "30K": 30000, "256KiB": 256 << 10, "1.5 Mi": 3 << 19, "7B": 7}
	checkParser(t, ParseSize, good, "1.5", "1iB", "1Mbit", "99999999999T")
}

func TestParseShare(t *testing.T) {
	checkParser(t, ParseShare, map[string]float64{"0": 0, "5%": 0.05, "0.25": 0.25, "100%": 1}, "1", "5", "101%")
}

func TestFormat(t *testing.T) {
	assert.Equal(t, "93.4 Mbit/s", Rate(93_440_000))
	assert.Equal(t, "1 Gbit/s", Rate(999_900_000))
	assert.Equal(t, "0 B", Size(0))
	assert.Equal(t, "2.76 MB", Size(2_764_800))
	assert.Equal(t, "5.2%", Share(0.052))
	assert.Equal(t, "0.001%", Share(0.00001))
	assert.Equal(t, ">99.9%", Share(0.9999))
	assert.Equal(t, "100%", Share(1))
	assert.Equal(t, "52.1 ms", Delay(52_140*time.Microsecond))
	assert.Equal(t, "1 frame", Count(1, "frame"))
	assert.Equal(t, "0 frames", Count(0, "frame"))
}

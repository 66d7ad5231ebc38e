// Package units reads and writes rates, sizes, shares and delays as people spell them.
package units

import (
	"errors"
	"math"
	"strconv"
	"strings"
	"time"
)

// ParseRate reads bits a second, such as "20M", "1.5Gbit" or "800 kbit/s", whose prefixes are decimal.
// It reads bytes a second where that is spelled out, as in "10MB/s" or "8 MiB/s".
func ParseRate(text string) (float64, error) {
	number, unit, ok := split(text)
	// A capital B is never taken for bits, which would be silently wrong by a factor of eight.
	scale, known := decimalScale(trimAny(strings.ToLower(unit), "bit/s", "bits/s", "bps", "bits", "bit", "b/s"))
	if strings.Contains(unit, "B") {
		prefix := trimAny(unit, "B/s", "Bps")
		scale, known = byteScale(strings.ToLower(prefix))
		scale, known = 8*scale, known && prefix != unit
	}
	if !ok || !known || math.IsInf(number*scale, 0) {
		return 0, errors.New("want bits a second, such as 800k, 20M or 1.5Gbit, or bytes, such as 10MB/s")
	}
	return number * scale, nil
}

// ParseSize reads bytes, such as "30000", "30kB" or "256KiB". k, M and G are decimal; Ki, Mi and Gi binary.
func ParseSize(text string) (int, error) {
	number, unit, ok := split(text)
	prefix := trimAny(strings.ToLower(unit), "b")
	scale, known := byteScale(prefix)
	if !ok || !known {
		return 0, errors.New("want bytes, such as 1200, 30kB or 256KiB")
	}
	if prefix == "" && number != math.Trunc(number) {
		return 0, errors.New("want a whole number of bytes")
	}
	size := math.Round(number * scale)
	if size >= math.MaxInt {
		return 0, errors.New("too large")
	}
	return int(size), nil
}

// ParseShare reads "5%" or "0.05" as 0.05. A bare 1 is refused, because it could mean 1% or all.
func ParseShare(text string) (float64, error) {
	number, unit, ok := split(text)
	switch {
	case ok && unit == "%" && number <= 100:
		return number / 100, nil
	case ok && unit == "" && number < 1:
		return number, nil
	}
	return 0, errors.New("want a share from 0% to 100%, such as 5% or 0.05")
}

// timeWords lists a longer word before one that it starts with.
var timeWords = strings.NewReplacer("msec", "ms", "seconds", "s", "second", "s", "secs", "s", "sec", "s",
	"minutes", "m", "minute", "m", "mins", "m", "min", "m", "hours", "h", "hour", "h", "hrs", "h", "hr", "h")

// ParseDuration reads a time that is not negative, such as "100ms", "1.5s" or "1min". Only 0 needs no unit.
func ParseDuration(text string) (time.Duration, error) {
	d, err := time.ParseDuration(timeWords.Replace(strings.TrimSpace(text)))
	if err != nil || d < 0 {
		return 0, errors.New("want a time with its unit, such as 100ms, 30s or 2m")
	}
	return d, nil
}

// split parts text into a number without a sign, and what follows it.
func split(text string) (number float64, unit string, ok bool) {
	text = strings.TrimSpace(text)
	unit = strings.TrimLeft(text, "0123456789.")
	number, err := strconv.ParseFloat(strings.TrimSuffix(text, unit), 64)
	return number, strings.TrimSpace(unit), err == nil
}

func trimAny(text string, suffixes ...string) string {
	for _, suffix := range suffixes {
		if rest, found := strings.CutSuffix(text, suffix); found {
			return rest
		}
	}
	return text
}

func decimalScale(prefix string) (float64, bool) {
	scale, ok := map[string]float64{"": 1, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12}[prefix]
	return scale, ok
}

func byteScale(prefix string) (float64, bool) {
	decimal, binary := strings.CutSuffix(prefix, "i")
	scale, ok := decimalScale(decimal)
	if binary {
		return math.Pow(1024, math.Round(math.Log10(scale)/3)), ok && decimal != ""
	}
	return scale, ok
}

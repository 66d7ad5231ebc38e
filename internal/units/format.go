package units

import (
	"fmt"
	"math"
	"strconv"
	"time"
)

// Rate formats bits a second to three digits, such as "93.4 Mbit/s".
func Rate(bitsPerSecond float64) string { return scaled(bitsPerSecond, "bit/s") }

// Size formats bytes to three digits, such as "2.76 MB".
func Size[N int | int64](bytes N) string { return scaled(float64(bytes), "B") }

// Share formats 0.052 as "5.2%". Only none is "0%" and only all is "100%".
func Share(share float64) string {
	percent := threeDigits(100 * share)
	if share < 1 && percent == "100" {
		return ">99.9%"
	}
	return percent + "%"
}

// Delay formats a duration in milliseconds, such as "52.1 ms", so that a column compares at a glance.
func Delay(d time.Duration) string { return fmt.Sprintf("%.1f ms", Milliseconds(d)) }

// Milliseconds returns d with its fraction.
func Milliseconds(d time.Duration) float64 { return float64(d) / float64(time.Millisecond) }

// Count formats a number of things, such as "1 frame" or "2 frames".
func Count[N int | int64](n N, thing string) string {
	if n != 1 {
		thing += "s"
	}
	return fmt.Sprintf("%d %s", n, thing)
}

func scaled(value float64, unit string) string {
	prefix := ""
	for _, next := range []string{"k", "M", "G", "T"} {
		if math.Round(value) < 1000 {
			break
		}
		value, prefix = value/1000, next
	}
	return threeDigits(value) + " " + prefix + unit
}

func threeDigits(value float64) string {
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(value, 'g', 3, 64), 64)
	return strconv.FormatFloat(rounded, 'f', -1, 64)
}

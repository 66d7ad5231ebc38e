package record

import (
	"strings"
	"time"
)

// expand fills in the conversions of strftime that a name needs. Any other % stays as it is.
func expand(pattern string, at time.Time) string {
	if !strings.Contains(pattern, "%") {
		return pattern
	}
	return strings.NewReplacer(
		"%%", "%", "%Y", at.Format("2006"), "%y", at.Format("06"), "%m", at.Format("01"), "%d", at.Format("02"), "%j", at.Format("002"),
		"%F", at.Format(time.DateOnly), "%H", at.Format("15"), "%M", at.Format("04"), "%S", at.Format("05"), "%z", at.Format("-0700"),
	).Replace(pattern)
}

package record

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// conversion matches what is meant as one, by strftime or as ffmpeg's counter. Any other % stays as it is.
var conversion = regexp.MustCompile(`%(%|0[0-9]d|[-_0^:]?[A-Za-z])`)

var layouts = map[string]string{
	"%%": "%", "%Y": "2006", "%y": "06", "%m": "01", "%d": "02", "%j": "002", "%F": time.DateOnly,
	"%H": "15", "%I": "03", "%p": "PM", "%M": "04", "%S": "05", "%T": time.TimeOnly, "%z": "-0700",
}

func checkPattern(pattern string) error {
	for _, c := range conversion.FindAllString(pattern, -1) {
		if layouts[c] == "" && c != "%s" {
			return fmt.Errorf("%s: %s is not supported; use %s", pattern, c, "%Y %y %m %d %j %F %H %I %p %M %S %T %s %z, or %% for a percent sign")
		}
	}
	return nil
}

// expand takes a pattern that has been checked.
func expand(pattern string, at time.Time) string {
	return conversion.ReplaceAllStringFunc(pattern, func(c string) string {
		if c == "%s" {
			return strconv.FormatInt(at.Unix(), 10)
		}
		return at.Format(layouts[c])
	})
}

// claimSeries locks a hidden file that stands for all the segments of a pattern, in their last directory with no date.
// The segments' own locks would let a second recorder take a name that the first has yet to reach.
func claimSeries(pattern string) (*file, error) {
	first := conversion.FindStringIndex(pattern)
	if first == nil {
		return nil, nil
	}
	dir, _ := filepath.Split(pattern[:first[0]])
	rest := filepath.Clean(strings.TrimPrefix(pattern, dir))
	if dir != "" && filepath.Dir(rest) != "." {
		_ = os.MkdirAll(dir, 0o777) // opening the first segment says what is wrong
	}
	sum := sha256.Sum256([]byte(rest))
	claim, err := openFile(fmt.Sprintf("%s.vrp-%x.lock", dir, sum[:8]))
	switch {
	case errors.Is(err, errBusy):
		return nil, fmt.Errorf("%s %w", pattern, errBusy)
	case err == nil: // or else the segments may still be writable, and have their own locks
		claim.created = true // even if a crash left it
	}
	return claim, nil
}

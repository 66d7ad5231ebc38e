//go:build !linux && !darwin

package driver

import "time"

// sinceBoot adds nothing here: Go's own clock is used as it is.
func sinceBoot() time.Duration { return 0 }

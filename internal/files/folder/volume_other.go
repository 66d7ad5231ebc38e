//go:build !linux

package folder

import "os"

func openVolume(Access) *Volume { return nil }

// Uncache does nothing on this system.
func Uncache(*os.File, int64) {}

//go:build !linux

package folder

import (
	"errors"
	"os"
)

func openVolume(Access) *Volume { return nil }

func (*Volume) sync() error { return errors.ErrUnsupported }

// Uncache does nothing on this system.
func Uncache(*os.File, int64) {}

//go:build !linux

package folder

import "errors"

func openVolume(Access) *Volume { return nil }

func (*Volume) sync() error { return errors.ErrUnsupported }

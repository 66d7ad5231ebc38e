//go:build !linux

package folder

import "errors"

// RenameIfFree is not supported on this system.
func (*Folder) RenameIfFree(_, _ string) error { return errors.ErrUnsupported }

//go:build !windows

package udp

import "syscall"

const errBadDescriptor, errNotSocket = syscall.EBADF, syscall.ENOTSOCK

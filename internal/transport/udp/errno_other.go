//go:build !windows

package udp

import "syscall"

const errBadDescriptor, errNotSocket, errTooLarge = syscall.EBADF, syscall.ENOTSOCK, syscall.EMSGSIZE

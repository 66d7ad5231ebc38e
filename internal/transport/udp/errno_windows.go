package udp

import "golang.org/x/sys/windows"

// On Windows, syscall.EBADF and syscall.ENOTSOCK are numbers that Go made up. Winsock returns these.
const errBadDescriptor, errNotSocket, errTooLarge = windows.WSAEBADF, windows.WSAENOTSOCK, windows.WSAEMSGSIZE

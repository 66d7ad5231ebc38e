// Package hostport reads addresses of the form HOST:PORT, for the library and the commands alike.
package hostport

import (
	"fmt"
	"net"
	"strconv"
)

// Split allows an empty host and port 0, which only a listener can use.
func Split(address string) (host string, port uint16, err error) {
	host, portText, err := net.SplitHostPort(address)
	if err != nil {
		return "", 0, fmt.Errorf("address %q is not HOST:PORT, such as localhost:9000 or [::1]:9000", address)
	}
	number, err := strconv.ParseUint(portText, 10, 16)
	if err != nil {
		return "", 0, fmt.Errorf("address %q has no port from 0 to 65535", address)
	}
	return host, uint16(number), nil
}

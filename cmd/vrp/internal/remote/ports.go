package remote

import (
	"errors"
	"strconv"
	"strings"
)

// Ports is a range of UDP ports. The zero value is any that is free.
type Ports struct {
	First uint16 `json:"first"`
	Last  uint16 `json:"last"`
}

// ParsePorts reads one port, or a range such as 60000-61000.
func ParsePorts(text string) (Ports, error) {
	first, last, isRange := strings.Cut(strings.Replace(text, ":", "-", 1), "-")
	if !isRange {
		last = first
	}
	from, fromErr := strconv.ParseUint(first, 10, 16)
	to, toErr := strconv.ParseUint(last, 10, 16)
	if fromErr != nil || toErr != nil || from == 0 || to < from {
		return Ports{}, errors.New("want a port or a range, such as 60000-61000")
	}
	return Ports{uint16(from), uint16(to)}, nil
}

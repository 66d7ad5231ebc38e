package socks

import (
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestRequests(t *testing.T) {
	const hello, welcome, zeros = "\x05\x02\x02\x00", "\x05\x00", "\x00\x01\x00\x00\x00\x00\x00\x00"
	for _, c := range []struct{ sent, want, answer, left string }{
		{hello + "\x05\x01\x00\x01\xc0\x00\x02\x01\x01\xbbearly", "192.0.2.1 443 <nil>", welcome, "early"},
		{hello + "\x05\x01\x00\x03\x03web\x00\x50", "web 80 <nil>", welcome, ""},
		{hello + "\x05\x01\x00\x04" + strings.Repeat("\x00", 15) + "\x01\x00\x16", "::1 22 <nil>", welcome, ""},
		{hello + "\x05\x02\x00\x03\x03web\x00\x50", "other than CONNECT", welcome + "\x05\x07" + zeros, ""},
		{hello + "\x05\x01\x00\x09", "type of address", welcome + "\x05\x08" + zeros, ""},
		{hello + "\x05\x01\x00\x03\x09web", "EOF", welcome, ""},
		{"\x05\x01\x02", "authentication", "\x05\xff", ""},
		{"GET", "does not speak SOCKS5", "", "ET"},
	} {
		in, out := strings.NewReader(c.sent), new(strings.Builder)
		host, port, err := ReadRequest(struct {
			io.Reader
			io.Writer
		}{in, out})
		assert.Contains(t, fmt.Sprintln(host, port, err), c.want)
		assert.Equal(t, c.answer, out.String(), c.want)
		assert.Equal(t, len(c.left), in.Len(), c.want)
	}
}

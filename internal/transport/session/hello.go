package session

import (
	"bytes"
	"encoding/binary"
	"slices"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/internal/transport/extension"
	"github.com/vrp/vrp/internal/transport/seal"
	"github.com/vrp/vrp/wire"
)

// An identified Hello has identityMark at the start of its payload, and a cookie after its Noise message.
// The cookie is outside the handshake's transcript, so that setting it spoils no Welcome that is on its way.
const (
	identityMark = "vrpi"
	cookieSize   = 8
)

// newHello begins an initiator's handshake.
func (c *Config) newHello(localID, previous uint64) (*seal.Initiator, []byte) {
	header, hello := wire.Header{Type: wire.TypeHello, Source: localID}, wire.Hello{Previous: previous}
	var payload, cookie []byte
	if c.Identified() {
		payload, cookie = []byte(identityMark), make([]byte, cookieSize)
	}
	initiator, packet, err := seal.Initiate(c.Secret, header.Append(nil), c.Extensions.Append(hello.Append(payload)), c.Entropy)
	if err != nil {
		panic(err) // the keys were checked, and our random source cannot fail
	}
	return initiator, append(packet, cookie...)
}

// withCookie returns a copy of an identified Hello, since the old one may still wait to be sent.
func withCookie(hello []byte, cookie uint64) []byte {
	return binary.BigEndian.AppendUint64(slices.Clone(hello[:len(hello)-cookieSize]), cookie)
}

// A Hello is one of the kind that we take. With a shared key, it was made with ours.
type Hello struct {
	wire.Hello
	// Identity is only claimed, and Cookie is unchecked. Both are zero with a shared key.
	Identity frame.Identity
	Cookie   uint64

	source    uint64
	offer     extension.Set
	responder seal.Responder
}

// ReadHello reads the message at the end of a Hello packet. It keeps no state.
func (c *Config) ReadHello(h *wire.Header, packet, message []byte) (hello Hello, ok bool) {
	header, mark := packet[:len(packet)-len(message)], ""
	if c.Identified() {
		end := len(message) - cookieSize
		if end < 0 {
			return Hello{}, false
		}
		message, hello.Cookie, mark = message[:end], binary.BigEndian.Uint64(message[end:]), identityMark
	}
	responder, payload, err := seal.Respond(c.Secret, header, message, c.Entropy)
	payload, marked := bytes.CutPrefix(payload, []byte(mark))
	if err != nil || !marked || hello.Parse(payload) != nil {
		return Hello{}, false
	}
	hello.Identity = frame.IdentityOf(responder.Peer())
	hello.source, hello.offer, hello.responder = h.Source, extension.InHello(payload), responder
	return hello, true
}

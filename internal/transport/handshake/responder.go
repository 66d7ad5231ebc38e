package handshake

import (
	"time"

	"github.com/flynn/noise"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/wire"
)

const (
	// MessageSize is that of the Noise message in a Hello: two public keys, the payload, and two tags.
	MessageSize = 2*KeySize + 9 + 2*16
	// HelloSize adds the header. No answer is longer, so none amplifies a forged Hello.
	HelloSize = 21 + MessageSize
)

// A Hello is one that was made with our shared key, if we have one. It may be a replay.
type Hello struct {
	wire.Hello
	// Identity is only claimed.
	Identity frame.Identity

	config *Config
	source uint64
	state  *noise.HandshakeState
}

// ReadHello reads the Noise message of a Hello from that source. It does no public-key arithmetic, so a stranger costs little.
func (c *Config) ReadHello(source uint64, message []byte) (_ *Hello, ok bool) {
	h := &Hello{config: c, source: source, state: c.begin(source, false, nil)}
	payload, _, _, err := h.state.ReadMessage(nil, message)
	if err != nil || h.Parse(payload) != nil {
		return nil, false
	}
	h.Identity = c.identityIn(h.state)
	return h, true
}

// Answer does the key exchange, which fails for a key that is no key. The welcome needs no Cipher.
func (h *Hello) Answer(welcome wire.Welcome) (_ *Responder, _ *Result, ok bool) {
	welcome.Cipher = h.config.cipherWith(h.Cipher)
	header := wire.Header{Type: wire.TypeWelcome, Destination: h.source}
	packet, receive, send, err := h.state.WriteMessage(header.Append(nil), welcome.Append(nil))
	if err != nil {
		return nil, nil, false
	}
	return &Responder{welcome: packet}, &Result{
		Welcome: welcome, RemoteID: h.source, Identity: h.Identity,
		localID: welcome.Source, send: send.UnsafeKey(), receive: receive.UnsafeKey(),
	}, true
}

// A Responder is the side that was called. It answers each copy of the Hello until the keys are used.
type Responder struct {
	attempts
	welcome []byte
}

// TakeWelcome returns the packet, and counts it as sent.
func (r *Responder) TakeWelcome(now time.Duration) []byte {
	r.onSent(now)
	return r.welcome
}

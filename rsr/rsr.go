// Package rsr makes remote service requests: one frame that triggers a named handler at a peer.
//
// A [Server] runs handlers. A [Client] makes calls, which wait for the handler's reply, and one-way
// requests, which do not. Either takes one round trip, or two on first contact. An endpoint may
// have one server and any number of clients, beside its other users.
//
// A request runs at most once, and is never repeated by this package. If it fails with
// [ErrOutcomeUnknown] or a context's error it may have run, and with a [*HandlerError] it has. After any
// other error it has not.
//
// docs/messages.md has the format.
package rsr

import (
	"net/netip"
	"time"

	"github.com/vrp/vrp"
)

// A Request is what a client sends.
type Request struct {
	// Handler names the handler, in 1 to 255 bytes.
	Handler string
	// Body may be empty. It is copied.
	Body []byte
	// Tolerance says what may be lost of Body, in Body's own offsets. The zero value is fully reliable,
	// as a reply always is.
	Tolerance vrp.Tolerance
	// Latency is the frame's: how long to work at making the body whole before Tolerance decides.
	Latency time.Duration
	// Priority is that of the request and its reply. The zero value passes a bulk transfer.
	Priority vrp.Priority
	// To, if set, is the only identity that can receive the request, as with vrp.Frame.To. Otherwise it is
	// for whoever has the address. Either way, only the identity that has received it can answer.
	To vrp.Identity
}

// A Delivery is a request as its handler gets it. The handler may keep it.
type Delivery struct {
	// Body has the size that was sent. Bytes inside Holes are zero.
	Body []byte
	// Holes lists what was lost of Body. It is nil unless the handler has set AcceptHoles.
	Holes []vrp.Range
	// From is the address that the request came from.
	From netip.AddrPort
	// OneWay says that nobody waits for a reply.
	OneWay bool
	// Identity is the caller's, which it has proved. It is zero on an endpoint that has no private key.
	Identity vrp.Identity
}

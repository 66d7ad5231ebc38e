// Package vrp sends frames over UDP. Each frame says which of its bytes must arrive and how much of
// the rest may be lost, and vrp guarantees it. With no tolerance it is a fast reliable transport.
//
// An [Endpoint] is one socket. It sends to and receives from any number of peers at once, and the
// application never dials, accepts or reconnects.
//
//	ep, err := vrp.Listen(":9000", nil)
//	peer, err := ep.Resolve(ctx, "example.com:9000")
//	receipt, err := ep.Send(ctx, peer, vrp.Frame{
//		Data:      picture,
//		Tolerance: vrp.Tolerance{MaxLoss: 0.25, Critical: []vrp.Range{{Start: 0, End: 1024}}},
//		Latency:   40 * time.Millisecond,
//	})
//
//	msg, err := ep.Receive(ctx) // on the peer
//	show(msg.Data, msg.Holes)
//	msg.Release() // optional
//
// Packages rsr, bulk, stream and media build calls, file transfer, byte streams and live video on it,
// and vrptest is a lossy network for tests.
//
// # The promise
//
// A frame is delivered at most once, at its full size, and only if all of these hold:
//
//  1. Every byte outside Message.Holes is the sender's byte at that offset.
//     Holes are zeroed, sorted and merged.
//  2. No byte of a Tolerance.Critical range is missing.
//  3. No hole is longer than Tolerance.MaxBurst bytes.
//  4. At most Tolerance.MaxLoss of the frame is missing, and at most that share of any
//     Tolerance.Window consecutive bytes.
//
// A send that returns no error means that the peer's endpoint holds the frame for its application.
// One that fails says whether the frame is known not to have been delivered: see [SendError].
package vrp

import (
	"crypto/ecdh"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/tolerance"
)

// A Frame is what is sent: Data, the Tolerance for losing some of it, and optionally its Latency,
// Lifetime, Priority, Channel, whether it is Ordered or sent only Once, and the identity that it is To.
// See [frame.Frame].
type Frame = frame.Frame

// A Message is a frame as it arrived: Data, its Holes, whom it is From and with what Identity, its Channel,
// its Age, and how many Ordered frames were Skipped. Its Release method recycles Data. See [frame.Message].
type Message = frame.Message

// An Identity is an endpoint's public key. See [frame.Identity] and Config.PrivateKey.
type Identity = frame.Identity

// IdentityOf returns the identity that goes with an X25519 key.
func IdentityOf(key *ecdh.PublicKey) Identity { return frame.IdentityOf(key) }

// A Receipt tells a sender the Holes, the bytes Lost and Recovered, and the time Elapsed.
// See [frame.Receipt].
type Receipt = frame.Receipt

// A Tolerance says what may be lost: MaxLoss, MaxBurst, Window and Critical.
// The zero value is fully reliable. See [tolerance.Tolerance].
type Tolerance = tolerance.Tolerance

// A Priority says how frames to one peer share the path. See [frame.Priority].
type Priority = frame.Priority

// The priorities.
const (
	PriorityLow    = frame.PriorityLow
	PriorityNormal = frame.PriorityNormal
	PriorityHigh   = frame.PriorityHigh
)

// A Range is the bytes from Start up to, and not including, End.
type Range = tolerance.Range

// A FieldError names a field of a Frame or a Config whose value makes no sense.
type FieldError = tolerance.FieldError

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
// # Security
//
// Packets are encrypted with no setting at all, after a handshake that adds a round trip to first contact. That keeps
// out only those who listen on the path, and anyone may call. To say who may, give both sides a Config.Key, or each a
// Config.PrivateKey. Config.Plaintext turns encryption off, for a private network.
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
//  5. Each hole is a whole number of Tolerance.Unit, counted back from the frame's end.
//
// A send that returns no error means that the peer's endpoint holds the frame for its application.
// One that fails says whether the frame is known not to have been delivered: see [SendError].
package vrp

import (
	"crypto/ecdh"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/tolerance"
)

// A Frame is what is sent. Only Data is needed. [frame.Frame] has the details of its fields:
//
//	Data       []byte         yours again when the call returns, unless Borrow is set
//	Tolerance  Tolerance      what may be lost; zero is fully reliable
//	Latency    time.Duration  how long repairs may take before the tolerance decides
//	Lifetime   time.Duration  when to abandon the frame; zero is never
//	NoShed     bool           on a slow path, drop it whole rather than thin it
//	Latest     bool           a newer such frame makes it obsolete
//	Priority   Priority       its share among frames to the same peer
//	Channel    uint16         the peer's receive queue; zero is that of Endpoint.Receive
//	Ordered    bool           read after the earlier Ordered frames of its channel
//	To         Identity       if set, the only identity that can receive it
//	Session    Session        if set, the only session that it may go in
//	Supervised bool           Close leaves its loss to the program's Watch of that session
//	Once       bool           sent a single time, with no repair and no receipt
//	Borrow     bool           Post does not copy Data; leave it alone until the frame ends
//	NoWait     bool           fail with ErrNoRoom if the send buffer is full
type Frame = frame.Frame

// A Message is a frame as it arrived. Its Release method recycles Data. [frame.Message] has the details of its fields:
//
//	Data      []byte          as long as it was sent, with zeros in its holes
//	Holes     []Range         what was lost, sorted and merged
//	From      netip.AddrPort  where to send an answer
//	Identity  Identity        the sender's, proved; zero without Config.PrivateKey
//	Session   Session         the one that it came in
//	End       error           nil in a frame; otherwise why a Watch of Session has ended
//	Age       time.Duration   how long ago it was handed over
//	Expired   bool            its Lifetime passed while it waited here
//	Channel   uint16          the one that it was sent on
//	Skipped   int             Ordered frames just before it that will never come
type Message = frame.Message

// A Session names the contact with one run of a peer, wherever that moves. See [frame.Session] and [Channel.Watch].
type Session = frame.Session

// An Identity is an endpoint's public key. See [frame.Identity] and Config.PrivateKey.
type Identity = frame.Identity

// IdentityOf returns the identity that goes with an X25519 key.
func IdentityOf(key *ecdh.PublicKey) Identity { return frame.IdentityOf(key) }

// A Receipt tells a sender how a frame arrived. [frame.Receipt] has the details of its fields:
//
//	Holes      []Range        the receiver's list
//	Lost       int            the bytes in it
//	Shed       int            the part of those that the sender left out
//	Recovered  int            bytes that were lost on the way and repaired
//	Elapsed    time.Duration  from handing the frame over until the receipt
//	Session    Session        the one that it went in
type Receipt = frame.Receipt

// A Tolerance says what may be lost. The zero value is fully reliable. [tolerance.Tolerance] has the details of its fields:
//
//	MaxLoss   float64  the share of the bytes that may be missing, from 0 to 1
//	MaxBurst  int      the longest hole, in bytes; zero sets no limit
//	Window    int      the span, in bytes, over which MaxLoss must also hold; zero is the default
//	Critical  []Range  bytes that must arrive
//	Unit      int      holes are whole records of this size, counted back from the end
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
//
//	Start  int
//	End    int
type Range = tolerance.Range

// A FieldError names a field of a Frame or a Config whose value makes no sense.
//
//	Field    string  such as "Tolerance.MaxLoss"
//	Problem  string  what is wrong with it
type FieldError = tolerance.FieldError

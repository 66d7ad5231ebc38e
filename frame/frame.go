// Package frame holds what vrp sends and receives, and the two halves of moving it:
// a [Cutter] cuts a frame into packets, and an [Assembler] puts it together again.
package frame

import (
	"fmt"
	"net/netip"
	"time"

	"github.com/vrp/vrp/tolerance"
)

// A Frame is the unit of delivery: it arrives once, at its full size and within its tolerance,
// or not at all. Frames may arrive in any order, unless they are Ordered.
type Frame struct {
	// Data may be empty. It is yours again when Send, Post or Broadcast returns, unless Borrow is set.
	Data []byte
	// Tolerance says what may be lost. The zero value is fully reliable.
	Tolerance tolerance.Tolerance

	// Latency is the delay that the frame can afford beyond the path's own. Until it is spent, the
	// transport works to deliver the frame whole: by retransmission where a round trip fits, by parity
	// where none does. After that the tolerance decides. It is a ceiling, never a hold.
	// Zero forgives tolerable losses at once.
	Latency time.Duration
	// Lifetime is how long after being handed over the frame stops being worth anything. It is then
	// abandoned on both sides, and its send fails. Unless it is sent Once, the receipt has to be back by
	// then, so allow more than a round trip. It overrides Latency. Zero is for ever.
	//
	// Where the path is too slow for such frames, the sender sheds as few of their bytes as it takes, evenly
	// and within the tolerance. A frame that cannot come in time even so fails early, with ErrTooSlow.
	Lifetime time.Duration
	// NoShed keeps the tolerance for what the path loses. It suits compressed data, of which one whole frame is
	// worth more than two with holes.
	NoShed bool
	// Latest has a newer such frame, on the same channel to the same peer, make this one obsolete. If this one has not
	// begun by then, it fails with ErrReplaced. If it waits unread, the newer one takes its place. None is read after
	// a newer one, and none waits for room in the send buffer. It cannot be Ordered.
	Latest bool
	// Priority orders this frame among those to the same peer.
	Priority Priority

	// Channel chooses the peer's receive queue. Zero is that of Endpoint.Receive.
	Channel uint16
	// Ordered has the frame read after every Ordered frame that was handed over before it for the
	// same peer and channel, except those that fail. Order starts afresh only if either side restarts.
	Ordered bool

	// To, if set, is the only identity that can receive the frame or make its receipt. The address is then a
	// hint: the frame goes to that identity wherever it is known to be, and fails if another answers.
	To Identity
	// Session, if set, is the only one that the frame may go in, wherever its peer has moved. So an answer reaches the
	// run of the peer that asked, or fails. The frame bears with silence for as long as any Watch of that session does.
	// Ordered frames keep their order among those that name the same session, or none.
	Session Session
	// Supervised, with a Session, says that the program learns for itself of that session's end, as from a Watch.
	// If its peer has left or does not answer, Endpoint.Close then neither waits long for the frame nor reports it.
	Supervised bool
	// Once sends the frame a single time, with no repair and no receipt, as suits a position that the next
	// one replaces. It is paced like any other, and arrives whole or not at all. Its Pending ends as soon as it has
	// left, which says nothing of delivery, so Send refuses it. It cannot be Ordered, or have a Tolerance or a Latency.
	Once bool
	// Borrow saves Post and Broadcast their copy of Data. Leave it unchanged until the frame has ended: see Pending.Done.
	Borrow bool
	// NoWait fails the frame at once, with ErrNoRoom, where it would have to wait for room in the send buffer.
	NoWait bool
}

// A Session names an endpoint's contact with one run of a peer. It stays the same when the peer moves, and ends when either
// side closes or restarts, or after two idle minutes. Peers that first call each other at the same moment have two.
// The zero value is none.
type Session uint64

// A Priority says how frames to one peer share the path. While both have data, each priority gets
// eight times the share of the one below, so none is starved.
type Priority int8

// The priorities. The zero value is PriorityNormal.
const (
	PriorityLow Priority = iota - 1
	PriorityNormal
	PriorityHigh
)

// String returns "low", "normal" or "high".
func (p Priority) String() string {
	if p < PriorityLow || p > PriorityHigh {
		return fmt.Sprintf("Priority(%d)", int8(p))
	}
	return [...]string{"low", "normal", "high"}[p-PriorityLow]
}

// A Message is a frame as it arrived.
type Message struct {
	// Data has the size that was sent. Every byte outside Holes is the sender's; those inside are zero.
	Data []byte
	// Holes lists what was lost, sorted and merged. It is nil for a whole frame.
	Holes []tolerance.Range
	// From is the sender's address, to which an answer can be sent. It is never IPv4-mapped.
	From netip.AddrPort
	// Identity is the sender's, which it has proved. It is zero on an endpoint that has no private key.
	Identity Identity
	// Session is the one that the frame came in.
	Session Session
	// End is nil in a frame. Otherwise the message has no data, and says why a Watch of Session has ended.
	End error
	// Age is how long before it was received the frame was handed over, with its waits at the sender, in the network and
	// here. It needs no shared clock, and takes the path's least delay to be the same both ways. A frame with no Lifetime,
	// Latency, tolerance, Latest or Once carries no time, so its Age is only half a round trip and its wait here.
	Age time.Duration
	// Expired says that its Lifetime passed while it waited here. A frame that arrives later than that is dropped.
	Expired bool
	// Channel is the one that the frame was sent on.
	Channel uint16
	// Skipped counts the Ordered frames just before this one that expired or failed, and will never come.
	Skipped int

	buffer *buffer
}

// Release gives the message's memory back for reuse, and sets Data to nil. It is optional and saves
// work for the garbage collector. Keep no slice of Data past it. A second call does nothing,
// and a nil message or a copy of one gives nothing back.
func (m *Message) Release() {
	if m == nil {
		return
	}
	// A buffer that entered the pool twice would be shared by two later frames.
	if m.buffer != nil && m.buffer.owner.CompareAndSwap(m, nil) {
		m.buffer.release()
	}
	m.Data, m.buffer = nil, nil
}

// A Receipt says how a frame arrived.
type Receipt struct {
	// Holes is the receiver's list, and Lost the bytes in it. If the peer went away between telling
	// the two, Lost is right and Holes is incomplete.
	Holes []tolerance.Range
	Lost  int
	// Shed is the part of Lost that the sender left out, because the path was too slow.
	Shed int
	// Recovered counts the bytes that were lost on the way and repaired.
	Recovered int
	// Elapsed runs from handing the frame over until word of its delivery came back.
	Elapsed time.Duration
	// Session is the one that the frame went in. It is set too if the frame failed, and may have been delivered.
	Session Session
}

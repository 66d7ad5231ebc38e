package vrp

import (
	"context"
	"fmt"
	"iter"
	"net/netip"

	"github.com/vrp/vrp/internal/transport/driver"
	"github.com/vrp/vrp/internal/transport/peers"
	"github.com/vrp/vrp/internal/transport/send"
)

// A PeerState is where a peer stands. In a [PeerEvent] it is what has just happened.
type PeerState uint8

// The states. PeerMoved and PeerRestarted only pass, so they are seen in events and never in [PeerStats].
// A peer that is closed, silent or refused stays so until it is connected again.
const (
	// PeerConnecting has been called, or has called, and its address is not yet validated. It is never an event.
	PeerConnecting = PeerState(peers.Connecting)
	// PeerConnected has shown that it receives at its address, and proved its identity if it has one.
	PeerConnected = PeerState(peers.Connected)
	// PeerMoved has a new address.
	PeerMoved = PeerState(peers.Moved)
	// PeerRestarted has lost what it knew of us. PeerConnected follows once the new run is reached.
	PeerRestarted = PeerState(peers.Restarted)
	// PeerClosed has said goodbye, or has been dropped or revoked here.
	PeerClosed = PeerState(peers.Closed)
	// PeerSilent has not answered for Config.PeerTimeout, nor for as long as its most patient Watch. Or it has been idle
	// until it was forgotten, or has lost its address to another peer.
	PeerSilent = PeerState(peers.Silent)
	// PeerRefused could not be connected, because one side would not have the other.
	PeerRefused = PeerState(peers.Refused)
)

// String returns a word such as "connected".
func (s PeerState) String() string {
	if s > PeerRefused {
		return fmt.Sprintf("PeerState(%d)", uint8(s))
	}
	return [...]string{"connecting", "connected", "moved", "restarted", "closed", "silent", "refused"}[s]
}

// A PeerEvent says that a peer has come, moved or gone.
type PeerEvent struct {
	State PeerState
	// Peer is its address, and Former the one that it has left if State is PeerMoved.
	Peer, Former netip.AddrPort
	// Identity is zero without Config.PrivateKey. For a caller that was refused it is only what that claimed.
	Identity Identity
	// Err is the cause, such as [ErrPeerClosed]. It is nil if State is PeerConnected or PeerMoved.
	Err error
	// Missed counts the events just before this one that were dropped, because they were not read in time.
	// [Endpoint.Peers] then says how things stand.
	Missed int
}

// Events yields what happens to one peer, wherever it moves, or to every peer if the address is zero.
// Events are kept from this call on, in order, and any number of callers each get their own. For those that
// connected earlier, call [Endpoint.Peers] next. The sequence can be used once. It ends with ctx or the
// endpoint, so give it a ctx that ends if it may go unread.
//
// A slow reader holds up nothing. It can fall behind by 65,536 events of all peers, or 16 of one.
// Callers that we refuse are reported at most once a second, and their addresses may be forged.
//
// Events and frames wait apart, so either may be read first. To learn of a peer's end after its last frame, and to
// notice the crash of one that is idle, use [Channel.Watch].
func (e *Endpoint) Events(ctx context.Context, peer netip.AddrPort) iter.Seq[PeerEvent] {
	if peer.IsValid() {
		peer, _ = e.destination(peer) // one that cannot be reached has no events
	}
	_ = ctx.Done() // so that a context that panics leaves no subscriber behind
	subscriber := e.driver.Subscribe(peer)
	stop := context.AfterFunc(ctx, subscriber.Close)
	return func(yield func(PeerEvent) bool) {
		defer subscriber.Close()
		defer stop()
		for {
			event, ok := subscriber.Next(ctx)
			if !ok || !yield(e.peerEvent(&event)) {
				return
			}
		}
	}
}

func (e *Endpoint) peerEvent(event *driver.Event) PeerEvent {
	public := PeerEvent{State: PeerState(event.State), Peer: event.Peer, Former: event.Former, Identity: event.Identity, Missed: event.Missed}
	switch {
	case event.Kind == peers.InitiatorRefused:
		public.Err = callerRefusal(&event.Failure, e.own)
	case event.Failure.Cause != send.CauseNone:
		public.Err = causeOf(&event.Failure, e.own)
	case public.State == PeerSilent:
		public.Err = ErrPeerSilent
	}
	return public
}

// Drop says goodbye to a peer. Its pending frames fail with [ErrDropped], and its own with [ErrPeerClosed].
// Frames that it has already delivered can still be received. It may call again; to stop that, see [Endpoint.Revoke].
func (e *Endpoint) Drop(peer netip.AddrPort) {
	peer, _ = e.destination(peer)
	e.driver.Drop(peer)
}

// Revoke drops every peer that has this identity, and any handshake in its name. Have Config.Trust refuse it
// first, and it cannot come back. No further frame from it is taken from the network once Revoke has returned,
// but those that it had already delivered can still be received.
func (e *Endpoint) Revoke(id Identity) { e.driver.Revoke(id) }

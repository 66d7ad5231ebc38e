package vrp

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strings"

	"github.com/vrp/vrp/tolerance"
)

// Why an operation failed. Test for them with [errors.Is]. A context's error is passed on as it is.
var (
	// ErrInvalid matches every FieldError: nothing was done.
	ErrInvalid = tolerance.ErrInvalid
	// ErrClosed means that this endpoint is closed, or shutting down. It is net.ErrClosed.
	ErrClosed = net.ErrClosed
	// ErrPeerSilent means that the peer did not answer for Config.PeerTimeout.
	ErrPeerSilent = errors.New("the peer is silent")
	// ErrPeerClosed means that the peer's endpoint has closed, or is shutting down.
	ErrPeerClosed = errors.New("the peer has closed")
	// ErrPeerRestarted means that the peer's endpoint is newer than the frame, or has given up on
	// ours, and so cannot tell whether the frame was delivered before.
	ErrPeerRestarted = errors.New("the peer started, or lost track of us, after the frame was sent")
	// ErrExpired means that the frame's Lifetime ran out.
	ErrExpired = errors.New("its lifetime ran out")
	// ErrTooSlow means that the path could not carry the frame within its Lifetime. It matches ErrExpired.
	ErrTooSlow error = tooSlowError{}
	// ErrReplaced means that a newer frame made a Latest one obsolete.
	ErrReplaced = errors.New("a newer frame replaced it")
	// ErrKey means that the two sides do not have the same Config.Key, or that only one has a
	// Config.PrivateKey or sets Config.Plaintext, as far as can be told.
	ErrKey = errors.New("the keys probably differ")
	// ErrIdentity matches every IdentityError.
	ErrIdentity = errors.New("an identity was not accepted")
	// ErrDropped means that this endpoint has dropped or revoked the peer.
	ErrDropped = errors.New("the peer was dropped")
	// ErrNoRoom means that a frame with NoWait found the send buffer full.
	ErrNoRoom = errors.New("the send buffer for this peer is full")
	// ErrRefused means that the peer would not take the frame. A LimitError may say more.
	ErrRefused = errors.New("the peer refused the frame")
	// ErrNoChannel means that the frame's channel is not open at the peer. It matches ErrRefused.
	ErrNoChannel = fmt.Errorf("%w: the channel is not open", ErrRefused)
	// ErrChannelInUse means that OpenChannel found the number taken.
	ErrChannelInUse = errors.New("vrp: the channel is open already")
)

type tooSlowError struct{}

func (tooSlowError) Error() string { return "the path is too slow to carry it within its lifetime" }
func (tooSlowError) Unwrap() error { return ErrExpired }

// A SendError is the error of every frame that fails.
type SendError struct {
	Peer netip.AddrPort
	// MaybeDelivered is false if the frame is known not to have been delivered, so that sending it
	// again cannot make a duplicate.
	MaybeDelivered bool
	// Err is the cause.
	Err error
}

func (e *SendError) Error() string {
	fate := "was not delivered"
	if e.MaybeDelivered {
		fate = "may have been delivered"
	}
	return fmt.Sprintf("vrp: frame to %v %s: %s", e.Peer, fate, detailOf(e.Err))
}

// detailOf words an error for use within another of ours.
func detailOf(err error) string { return strings.TrimPrefix(fmt.Sprint(err), "vrp: ") }

// Unwrap returns the cause.
func (e *SendError) Unwrap() error { return e.Err }

// An IdentityError says which side would not have which identity.
type IdentityError struct {
	// Identity is the one that was not accepted: ours if Remote is set, and otherwise the peer's.
	Identity Identity
	// Remote says that the peer's Config.Trust refused it, as far as can be told.
	Remote bool
	// Unexpected says that it is trusted here, but is not the one in Frame.To.
	Unexpected bool
}

func (e *IdentityError) Error() string {
	switch {
	case e.Remote:
		return fmt.Sprintf("the peer does not trust our identity %v", e.Identity)
	case e.Unexpected:
		return fmt.Sprintf("the peer at that address is another identity, %v", e.Identity)
	}
	return fmt.Sprintf("we do not trust the peer's identity %v", e.Identity)
}

// Is reports whether target is ErrIdentity.
func (e *IdentityError) Is(target error) bool { return target == ErrIdentity }

// A LimitError names the limit that a frame ran into.
type LimitError struct {
	// Field is that of Config, such as "MaxFrameSize", and Value its setting.
	Field string
	Value int64
	// Remote says that the limit is the peer's. The error then matches ErrRefused.
	Remote bool
}

func (e *LimitError) Error() string {
	if e.Remote {
		return fmt.Sprintf("%v: its Config.%s is %d", ErrRefused, e.Field, e.Value)
	}
	return fmt.Sprintf("this endpoint has reached its Config.%s of %d", e.Field, e.Value)
}

// Is reports whether target is ErrRefused and the limit is the peer's.
func (e *LimitError) Is(target error) bool { return e.Remote && target == ErrRefused }

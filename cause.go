package vrp

import (
	"errors"
	"fmt"
	"time"

	"github.com/vrp/vrp/internal/transport/send"
	"github.com/vrp/vrp/wire"
)

// credentials is what an endpoint's errors need to know of it.
type credentials struct {
	security wire.Security
	identity Identity // zero with no private key
}

// causeOf explains an outcome that the core decided.
func causeOf(o *send.Failure, own credentials) error {
	switch o.Cause {
	case send.CauseSilent:
		return fmt.Errorf("%w: no answer for %v; %s", ErrPeerSilent, time.Duration(o.Limit), silenceHint(o))
	case send.CauseExpired:
		if o.Limit > 0 {
			return fmt.Errorf("%w: it was shorter than the round trip of %v, so no receipt could come in time", ErrExpired, time.Duration(o.Limit).Round(10*time.Microsecond))
		}
		return ErrExpired
	case send.CauseTooSlow:
		if o.Limit > 0 {
			return fmt.Errorf("%w: it has about %.3g Mbit/s for all frames to this peer", ErrTooSlow, float64(o.Limit)/1e6)
		}
		return ErrTooSlow
	case send.CauseReplaced:
		return ErrReplaced
	case send.CauseBufferFull:
		return ErrNoRoom
	case send.CauseDropped:
		return ErrDropped
	case send.CauseUntrusted, send.CauseOtherIdentity:
		return &IdentityError{Identity: o.Identity, Unexpected: o.Cause == send.CauseOtherIdentity}
	case send.CausePeerLeft:
		return ErrPeerClosed
	case send.CauseRestarted:
		return ErrPeerRestarted
	case send.CauseNone, send.CauseForgotten:
		return fmt.Errorf("%w: the session is over, and has been forgotten", ErrPeerSilent)
	case send.CauseLeftSilent:
		return fmt.Errorf("%w, and the peer did not answer", ErrClosed)
	case send.CauseVersion:
		return fmt.Errorf("%w: %s", ErrRefused, versionMismatch(o.Version))
	case send.CauseRefused:
		return refusalOf(o, own)
	case send.CauseNoRoom:
		return &LimitError{Field: "MaxPeers", Value: int64(o.Limit)}
	}
	return ErrClosed
}

func silenceHint(o *send.Failure) string {
	switch {
	case o.NoLink:
		return "none of the chosen links is up with an address that can reach it"
	case o.NoListener:
		return "its host says that nothing listens on that port"
	case o.Busy:
		return "it is there, and has more callers than it can answer"
	}
	return "check its address, any firewall, and that the path carries 1,200-byte packets"
}

func refusalOf(o *send.Failure, own credentials) error {
	if name := limitName(o.Reason); name != "" {
		return &LimitError{Field: name, Value: int64(o.Limit), Remote: true}
	}
	switch o.Reason {
	case wire.ReasonClosing:
		return ErrPeerClosed
	case wire.ReasonExpired:
		return ErrExpired
	case wire.ReasonGivenUp:
		return fmt.Errorf("%w: it took this side for silent, and gave the frame up", ErrRefused)
	case wire.ReasonChannel:
		return fmt.Errorf("%w (number %d)", ErrNoChannel, o.Channel)
	case wire.ReasonSecurity:
		return securityMismatch{own.security, o.Security}
	case wire.ReasonWrongKey:
		return fmt.Errorf("%w: the peer does not accept our key", ErrKey)
	case wire.ReasonUntrusted:
		return &IdentityError{Identity: own.identity, Remote: true}
	}
	return fmt.Errorf("%w: it does not understand the frame's header", ErrRefused)
}

func versionMismatch(theirs uint8) string {
	return fmt.Sprintf("it speaks wire version %d, and this side version %d; upgrade the older of the two", theirs, wire.Version)
}

// A securityMismatch is two sides that are set up for different kinds of security. It matches ErrKey.
type securityMismatch struct{ ours, theirs wire.Security }

func (m securityMismatch) Error() string {
	switch {
	case m.ours == wire.SecurityPlaintext:
		return "Config.Plaintext is set here and not at the peer; both ends must agree"
	case m.theirs == wire.SecurityPlaintext:
		return "Config.Plaintext is set at the peer and not here; both ends must agree"
	case m.ours == wire.SecurityIdentity:
		return ErrKey.Error() + ": we have an identity, and the peer has none"
	case m.theirs == wire.SecurityIdentity:
		return ErrKey.Error() + ": the peer needs an identity, and we have none"
	case m.ours == wire.SecurityKey:
		return ErrKey.Error() + ": we have a key, and the peer has none"
	}
	return ErrKey.Error() + ": the peer needs a key, and we have none"
}

func (securityMismatch) Unwrap() error { return ErrKey }

// limitName returns the field of Config that a reason stands for, if any.
func limitName(reason wire.Reason) string {
	switch reason {
	case wire.ReasonPeers:
		return "MaxPeers"
	case wire.ReasonFrameSize:
		return "MaxFrameSize"
	case wire.ReasonFrames:
		return "MaxFrames"
	case wire.ReasonCriticalRanges:
		return "MaxCriticalRanges"
	case wire.ReasonMemory:
		return "Memory"
	case wire.ReasonPeerMemory:
		return "PeerMemory"
	}
	return ""
}

// callerRefusal is the error for a caller that we have refused.
func callerRefusal(o *send.Failure, own credentials) error {
	switch o.Reason {
	case wire.ReasonUntrusted:
		return &IdentityError{Identity: o.Identity}
	case wire.ReasonSecurity, wire.ReasonWrongKey:
		return fmt.Errorf("%w: %s", ErrKey, ownReason(o, own))
	case wire.ReasonPeers:
		return &LimitError{Field: limitName(o.Reason), Value: int64(o.Limit)}
	}
	return errors.New(ownReason(o, own))
}

// ownReason explains a refusal from the side that refused.
func ownReason(o *send.Failure, own credentials) string {
	if o.Cause == send.CauseVersion {
		return versionMismatch(o.Version)
	}
	if name := limitName(o.Reason); name != "" {
		return fmt.Sprintf("Config.%s is %d", name, o.Limit)
	}
	switch o.Reason {
	case wire.ReasonClosing:
		return "this endpoint is closing"
	case wire.ReasonExpired:
		return "its lifetime ran out"
	case wire.ReasonChannel:
		return fmt.Sprintf("channel %d is not open", o.Channel)
	case wire.ReasonSecurity:
		return securityMismatch{own.security, o.Security}.ofCaller()
	case wire.ReasonGivenUp:
		return "it had been given up"
	case wire.ReasonReplaced:
		return ErrReplaced.Error()
	case wire.ReasonWrongKey:
		return "it has another key"
	case wire.ReasonUntrusted:
		return "its identity is not trusted"
	}
	return "it is malformed"
}

// ofCaller words it for the side that was called.
func (m securityMismatch) ofCaller() string {
	switch {
	case m.ours == wire.SecurityPlaintext || m.theirs == wire.SecurityPlaintext:
		return m.Error()
	case m.ours == wire.SecurityIdentity:
		return "it has no identity"
	case m.theirs == wire.SecurityIdentity:
		return "it has an identity, and this endpoint has none"
	case m.ours == wire.SecurityKey:
		return "it has no key"
	}
	return "it has a key, and this endpoint has none"
}

package vrp

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/vrp/vrp/internal/transport/peers"
	"github.com/vrp/vrp/internal/transport/send"
	"github.com/vrp/vrp/wire"
)

// causeOf explains an outcome that the core decided.
// Self is this endpoint's identity, if it has one.
func causeOf(o *send.Failure, self Identity) error {
	switch o.Cause {
	case send.CauseSilent:
		hint := "check its address, any firewall, and that the path carries 1,200-byte packets"
		if o.Keyed {
			hint = "check its address, its key, any firewall, and that the path carries 1,200-byte packets"
		}
		if o.NoListener {
			hint = "its host says that nothing listens on that port"
		}
		if o.NoLink {
			hint = "none of the chosen links is up with an address that can reach it"
		}
		return fmt.Errorf("%w: no answer for %v; %s", ErrPeerSilent, time.Duration(o.Limit), hint)
	case send.CauseExpired:
		if o.Limit > 0 {
			return fmt.Errorf("%w: it was shorter than the round trip of %v, so no receipt could come in time", ErrExpired, time.Duration(o.Limit).Round(10*time.Microsecond))
		}
		return ErrExpired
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
	case send.CauseRefused:
		return cmp.Or(identityRefusalOf(o, self), refusalOf(o.Reason, int64(o.Limit)))
	case send.CauseNoRoom:
		return &LimitError{Field: "MaxPeers", Value: int64(o.Limit)}
	}
	return ErrClosed
}

// identityRefusalOf returns nil for a refusal that has nothing to do with identities.
func identityRefusalOf(o *send.Failure, self Identity) error {
	aboutKeys := o.Reason == wire.ReasonWrongKey || o.Reason == wire.ReasonKeyNeeded || o.Reason == wire.ReasonNoKey
	switch {
	case o.Reason == wire.ReasonUntrusted && !self.IsZero():
		return &IdentityError{Identity: self, Remote: true}
	case aboutKeys && !self.IsZero():
		return fmt.Errorf("%w: we have an identity, and the peer has none", ErrKey)
	case aboutKeys && o.Limit == peers.IdentityNeeded:
		return fmt.Errorf("%w: the peer needs an identity, and we have none", ErrKey)
	}
	return nil
}

func refusalOf(reason wire.Reason, limit int64) error {
	if name := limitName(reason); name != "" {
		return &LimitError{Field: name, Value: limit, Remote: true}
	}
	switch reason {
	case wire.ReasonClosing:
		return ErrPeerClosed
	case wire.ReasonExpired:
		return ErrExpired
	case wire.ReasonChannel:
		return fmt.Errorf("%w (number %d)", ErrNoChannel, limit)
	case wire.ReasonWrongKey:
		return fmt.Errorf("%w: the peer does not accept our key", ErrKey)
	case wire.ReasonKeyNeeded:
		return fmt.Errorf("%w: the peer needs a key, and we have none", ErrKey)
	case wire.ReasonNoKey:
		return fmt.Errorf("%w: we have a key, and the peer has none", ErrKey)
	case wire.ReasonVersion:
		return fmt.Errorf("%w: it does not speak wire version %d", ErrRefused, wire.Version)
	case wire.ReasonMalformed:
		return fmt.Errorf("%w: it does not understand the frame's header", ErrRefused)
	}
	return fmt.Errorf("%w for reason %d", ErrRefused, reason)
}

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
func callerRefusal(o *send.Failure, claimed Identity) error {
	switch o.Reason {
	case wire.ReasonUntrusted:
		return &IdentityError{Identity: claimed}
	case wire.ReasonWrongKey, wire.ReasonKeyNeeded, wire.ReasonNoKey:
		return fmt.Errorf("%w: %s", ErrKey, ownReason(o))
	case wire.ReasonPeers:
		return &LimitError{Field: limitName(o.Reason), Value: int64(o.Limit)}
	}
	return errors.New(ownReason(o))
}

// ownReason explains a refusal from the side that refused.
func ownReason(o *send.Failure) string {
	reason := "it is malformed"
	switch o.Reason {
	case wire.ReasonClosing:
		reason = "this endpoint is closing"
	case wire.ReasonExpired:
		reason = "its lifetime ran out"
	case wire.ReasonChannel:
		reason = fmt.Sprintf("channel %d is not open", o.Limit)
	case wire.ReasonWrongKey:
		reason = "it has another key"
	case wire.ReasonKeyNeeded:
		reason = "it has no key"
	case wire.ReasonNoKey:
		reason = "it has a key, and this endpoint has none"
	case wire.ReasonUntrusted:
		reason = "its identity is not trusted"
	case wire.ReasonVersion:
		reason = "it speaks another wire version"
	}
	if (o.Reason == wire.ReasonWrongKey || o.Reason == wire.ReasonKeyNeeded) && o.Limit == peers.IdentityNeeded {
		reason = "it has no identity"
	}
	if name := limitName(o.Reason); name != "" {
		reason = fmt.Sprintf("Config.%s is %d", name, o.Limit)
	}
	return reason
}

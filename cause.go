package vrp

import (
	"fmt"
	"log/slog"
	"time"

	"github.com/vrp/vrp/internal/transport/send"
	"github.com/vrp/vrp/wire"
)

// causeOf explains an outcome that the core decided.
func causeOf(o *send.Failure) error {
	switch o.Cause {
	case send.CauseSilent:
		hint := "check its address, any firewall, and that the path carries 1,200-byte packets"
		if o.Keyed {
			hint = "check its address, its key, any firewall, and that the path carries 1,200-byte packets"
		}
		if o.NoListener {
			hint = "its host says that nothing listens on that port"
		}
		return fmt.Errorf("%w: no answer for %v; %s", ErrPeerSilent, time.Duration(o.Limit), hint)
	case send.CauseExpired:
		return ErrExpired
	case send.CausePeerLeft:
		return ErrPeerClosed
	case send.CauseRestarted:
		return ErrPeerRestarted
	case send.CauseRefused:
		return refusalOf(o.Reason, int64(o.Limit))
	case send.CauseNoRoom:
		return &LimitError{Field: "MaxPeers", Value: int64(o.Limit)}
	}
	return ErrClosed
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

// ownReason explains a refusal from the side that refused.
func ownReason(o *send.Failure) slog.Attr {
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
	case wire.ReasonVersion:
		reason = "it speaks another wire version"
	}
	if name := limitName(o.Reason); name != "" {
		reason = fmt.Sprintf("Config.%s is %d", name, o.Limit)
	}
	return slog.String("reason", reason)
}

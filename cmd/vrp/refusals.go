package main

import (
	"errors"
	"fmt"
	"iter"
	"maps"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/cmd/vrp/internal/roster"
)

// refusalRest is how long a caller that keeps trying is not reported again. An endpoint tells of one
// refusal a second at most, so this also bounds how many are remembered.
const refusalRest = time.Minute

// reportRefusals runs until the events end.
func (n *network) reportRefusals(events iter.Seq[vrp.PeerEvent]) {
	reported := map[roster.Peer]time.Time{}
	for event := range events {
		if event.State != vrp.PeerRefused {
			continue
		}
		untrusted, aboutIdentity := errors.AsType[*vrp.IdentityError](event.Err)
		if aboutIdentity && untrusted.Remote { // we are the one who was refused
			continue
		}
		maps.DeleteFunc(reported, func(_ roster.Peer, at time.Time) bool { return time.Since(at) >= refusalRest })
		caller := roster.Peer{Addr: event.Peer, Identity: event.Identity}
		if _, recent := reported[caller]; recent {
			continue
		}
		reported[caller] = time.Now()
		label, reason := n.roster.Label(event.Identity), errorText(event.Err)
		if aboutIdentity {
			label = n.roster.Label(untrusted.Identity)
			reason = fmt.Sprintf("its key is not in %s; if you know the caller, add %v", n.flags.keys.trust, untrusted.Identity)
		}
		interject(n.cmd, fmt.Sprintf("Refused %v: %s", event.Peer, reason), newsEvent{Event: "refused", Peer: event.Peer, Label: label, Error: reason})
	}
}

package session

// A State is a step in a session's life. docs/protocol.md draws the machine.
type State uint8

// The states. The first three are an initiator's, until it is answered.
const (
	// Initiating sends Opens, which carry frames, or Hellos.
	Initiating State = iota
	// Bounced has been told that the peer's port is closed. It holds its frames back, so that its age stays
	// zero and a peer that starts late can take them.
	Bounced
	// Wary sends only small Pings, because the address failed validation before and may be a forger's victim.
	Wary
	// Responding has answered an Open or a Hello from an address that is not validated.
	Responding
	// Confirming is an initiator that has been answered. It keeps probing, since the responder can say
	// little until a packet of ours has validated us.
	Confirming
	// Established has received a Data or Sealed packet, so each side has validated the other.
	Established
	// Ended is kept only to recognise stray packets.
	Ended
)

// An input is something that can change the state.
type input uint8

const (
	portClosed input = iota // ICMP has quoted our first packet
	answered                // an Accept or a Welcome
	addressed               // a Data or Sealed packet
	ended
)

// on returns the state that follows an input. Any that is not listed changes nothing.
func (s State) on(in input) State {
	switch {
	case in == ended:
		return Ended
	case in == portClosed && s == Initiating:
		return Bounced
	case in == answered && s.Unanswered():
		return Confirming
	case in == addressed && (s == Responding || s == Confirming):
		return Established
	}
	return s
}

// Unanswered reports whether the session is ours, and has heard nothing.
func (s State) Unanswered() bool { return s <= Wary }

// Validated reports whether the peer has shown that it receives at its address.
func (s State) Validated() bool { return s == Confirming || s == Established }

// Live reports whether the session has not ended.
func (s State) Live() bool { return s != Ended }

// Changes is a set of things that have happened to a session, on which its owner must act.
type Changes uint8

// The changes.
const (
	// ChangeValidated says that the state has become Validated. The peer's connection ID is known from then on.
	ChangeValidated Changes = 1 << iota
	// ChangeConfirmed says that the peer has answered a Verify, at the address that it had.
	ChangeConfirmed
	// ChangeMoved says that the Route has a new remote address. That answers a Verify too.
	ChangeMoved
	// ChangePacketSize says that the path's packet size is another.
	ChangePacketSize
	// ChangeBatchesLost says that a path has stopped sending GSO batches, since they do not arrive.
	ChangeBatchesLost
	// ChangeEstablished says that the state has become Established, so that further paths can be opened.
	ChangeEstablished
	// ChangeEnded says that the owner must call ReleaseFrames.
	ChangeEnded
)

// Has reports whether change is in the set.
func (c Changes) Has(change Changes) bool { return c&change != 0 }

package session

// A State is a step in a session's life:
//
//	Initiating → Confirming → Established → Ended
//	             Responding ↗
//
// Every state can end.
type State uint8

// The states.
const (
	// Initiating sends Hellos, and nothing else.
	Initiating State = iota
	// Responding has answered a Hello, which may be forged or a replay. It sends only Welcomes.
	Responding
	// Confirming is an initiator that has had its Welcome. It keeps probing, since the responder can say
	// nothing until a Data packet of ours has come.
	Confirming
	// Established has received a Data packet, so each side has validated the other.
	Established
	// Ended is kept only to recognise stray packets.
	Ended
)

// Validated reports whether the peer has shown that it has the keys, and receives at its address.
func (s State) Validated() bool { return s == Confirming || s == Established }

// Live reports whether the session has not ended.
func (s State) Live() bool { return s != Ended }

// Changes is a set of things that have happened to a session, on which its owner must act.
type Changes uint8

// The changes.
const (
	// ChangeValidated says that the state has become Validated. The peer's connection ID is known from then on.
	ChangeValidated Changes = 1 << iota
	// ChangeConfirmed says that the peer has answered a Doubt, at the address that it had.
	ChangeConfirmed
	// ChangeMoved says that the Route has a new remote address. That answers a Doubt too.
	ChangeMoved
	// ChangePacketSize says that the path's packet size is another.
	ChangePacketSize
	// ChangeBatchesLost says that a path has stopped sending GSO batches, since they do not arrive.
	ChangeBatchesLost
	// ChangeSilent says that the peer has been given up, and the session sleeps.
	ChangeSilent
	// ChangeEnded says that the owner must call ReleaseFrames.
	ChangeEnded
)

// Has reports whether change is in the set.
func (c Changes) Has(change Changes) bool { return c&change != 0 }

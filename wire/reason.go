package wire

// A Reason says why a session or a frame was turned away.
type Reason uint8

// The reasons. Those from ReasonPeers to ReasonPeerMemory come with the value of their limit.
const (
	ReasonUnknownSession Reason = iota
	ReasonClosing
	ReasonSecurity  // the responder has another Security
	ReasonWrongKey  // it has another shared key
	ReasonUntrusted // it does not trust the identity in the Hello
	ReasonPeers
	ReasonFrameSize
	ReasonFrames
	ReasonCriticalRanges
	ReasonMemory
	ReasonPeerMemory
	ReasonMalformed
	ReasonExpired
	ReasonChannel
	ReasonGivenUp  // the receiver took the frame's sender for silent
	ReasonReplaced // a newer Latest frame has been delivered
)

func (r *reader) reason() Reason { return Reason(r.byteUpTo(byte(ReasonReplaced))) }

// Package layer holds what rsr, bulk and stream have in common. Like them, it uses only the public API.
package layer

// The channels on which servers take first messages.
const (
	RequestChannel = 0x7F01
	FileChannel    = 0x7F02
	StreamChannel  = 0x7F03
)

// FirstFreeChannel is the least that OpenChannel picks. Nothing is sent to a lower one that a peer
// names, which keeps answers out of other services' queues.
const FirstFreeChannel = 1 << 15

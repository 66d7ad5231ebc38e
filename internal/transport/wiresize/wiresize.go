// Package wiresize bounds what package wire encodes, for the core to plan a packet with.
// The bounds grow when a record gains a field, so they are no part of the public API.
package wiresize

const (
	// MaxControl is the most bytes that a Control takes.
	MaxControl = 24
	// MaxParityOverhead is the most by which a Parity record is longer than a Last fragment with the same payload.
	MaxParityOverhead = 16
	// MaxShed is the most that a Shed record takes.
	MaxShed = 15
	// MaxLength is the most that the length of a payload takes in a UDP packet.
	MaxLength = 3
	// MinFullPayload is what a full packet of 1,200 bytes carries of a frame, at the least.
	MinFullPayload = 1100
)

// MaxGaps bounds the gaps or holes that are tracked for a frame of size bytes. Full packets cannot leave so many.
func MaxGaps(size int) int { return size/256 + 64 }

// A receiver allocates at most TrustPerByte for each byte that has really come, and UnearnedSize more for one frame.
const (
	TrustPerByte = 8
	UnearnedSize = 512 << 10
)

package udp

import "github.com/vrp/vrp/internal/transport/datagram"

const (
	headerBytes = 40 + 8 // IPv6 and UDP
	// maxWriteBytes keeps a batch under 64 KiB with those headers, and Ethernet's and a VLAN's.
	// The kernel takes a little more, but then cuts it up itself instead of passing it whole to the device.
	maxWriteBytes = 1<<16 - 1 - (14 + 4 + headerBytes)
)

// split cuts from a batch what one write can carry: at most maxPackets packets, and at least one.
// The head has a Segment only if it is several packets. The rest has no Data once the batch is used up.
func split(batch datagram.Batch, maxPackets int) (head, rest datagram.Batch) {
	head, rest = batch, batch
	size := len(batch.Data)
	if batch.Segment > 0 {
		// Before Linux 5.16 the headers count toward UDP_MAX_SEGMENTS, so 64 full packets are refused.
		room := min(maxWriteBytes, datagram.MaxPackets*batch.Segment-headerBytes)
		size = min(size, batch.Segment*max(1, min(maxPackets, room/batch.Segment)))
		if len(batch.Data) <= room && batch.Count() <= maxPackets {
			size = len(batch.Data) // a short last packet may fit where a full one would not
		}
	}
	head.Data, rest.Data = batch.Data[:size], batch.Data[size:]
	if head.Count() == 1 {
		head.Segment = 0
	}
	return head, rest
}

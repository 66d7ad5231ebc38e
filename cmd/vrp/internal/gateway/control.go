package gateway

import (
	"context"
	"encoding/binary"
	"math"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/cmd/vrp/internal/roster"
	"github.com/vrp/vrp/media"
)

const (
	// channel carries chunks as they are, and controls, which are shorter than any chunk.
	channel = 0x7F04

	controlSize     = 18 // without the name
	controlInterval = time.Second
	// peerTimeout is how long the other gateway may be silent before it counts as gone.
	peerTimeout = 5 * time.Second
	// callTimeout covers a handshake and a few losses on a long path.
	callTimeout = 3 * time.Second
	retryPause  = 200 * time.Millisecond
)

type controlKind byte

const (
	// want asks a listening sender for the stream, and keeps a NAT open for it.
	want controlKind = iota + 1
	// offer says that the sender is there, and what it knows of the path.
	offer
	// end follows the last chunk.
	end
	// answer tells a caller its standing, where no offer does.
	answer
)

// A control is a message between gateways. docs/video.md has the layout.
type control struct {
	kind controlKind
	id   uint64 // tells a receiver whose address has changed from a second receiver
	path pathReport

	standing Standing
	name     string
}

func (c control) frame(to vrp.Identity) vrp.Frame {
	data := binary.BigEndian.AppendUint64([]byte{byte(c.kind)}, c.id)
	data = binary.BigEndian.AppendUint32(data, uint32(min(c.path.rtt.Microseconds(), math.MaxUint32)))
	data = binary.BigEndian.AppendUint32(data, uint32(min(c.path.usable/1000, math.MaxUint32)))
	data = append(append(data, byte(c.standing)), c.name...)
	return vrp.Frame{Data: data, To: to, Channel: channel, Priority: vrp.PriorityHigh, Lifetime: callTimeout, Ordered: c.kind == end, NoWait: true, Borrow: true}
}

// post is for a control that needs no receipt, as most are repeated each second.
func (c control) post(endpoint *vrp.Endpoint, to roster.Peer) {
	_, _ = endpoint.Post(context.Background(), to.Addr, c.frame(to.Identity))
}

// tell answers a caller with its standing.
func tell(endpoint *vrp.Endpoint, caller roster.Peer, s Standing) {
	control{kind: answer, standing: s}.post(endpoint, caller)
}

func isChunk(m *vrp.Message) bool { return len(m.Data) >= media.PacketSize }

// parseControl gives a kind of zero for anything else.
func parseControl(m *vrp.Message) control {
	if len(m.Data) < controlSize || isChunk(m) || len(m.Holes) > 0 || Standing(m.Data[17]) > notRelay {
		return control{}
	}
	path := pathReport{
		rtt:    time.Duration(binary.BigEndian.Uint32(m.Data[9:])) * time.Microsecond,
		usable: float64(binary.BigEndian.Uint32(m.Data[13:])) * 1000,
	}
	return control{controlKind(m.Data[0]), binary.BigEndian.Uint64(m.Data[1:]), path, Standing(m.Data[17]), string(m.Data[controlSize:])}
}

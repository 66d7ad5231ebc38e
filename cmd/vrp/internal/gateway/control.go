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

	controlSize     = 17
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

// A control is its kind, the caller's ID in 8 bytes, then the RTT in µs and the usable rate in kbit/s
// in 4 bytes each, all big-endian. The first release ends there. A standing follows, and a stream's name
// after its length. Later versions may add to it.
type control struct {
	kind controlKind
	id   uint64 // tells a receiver whose address has changed from a second receiver
	path pathReport

	standing Standing
	name     string
	// listens says that its sender understands an answer.
	listens bool
}

func (c control) frame(to vrp.Identity) vrp.Frame {
	data := binary.BigEndian.AppendUint64([]byte{byte(c.kind)}, c.id)
	data = binary.BigEndian.AppendUint32(data, uint32(min(c.path.rtt.Microseconds(), math.MaxUint32)))
	data = binary.BigEndian.AppendUint32(data, uint32(min(c.path.usable/1000, math.MaxUint32)))
	data = append(append(data, byte(c.standing), byte(len(c.name))), c.name...)
	return vrp.Frame{Data: data, To: to, Channel: channel, Priority: vrp.PriorityHigh, Lifetime: callTimeout, Ordered: c.kind == end, NoWait: true}
}

// post is for a control that needs no receipt, as most are repeated each second.
func (c control) post(endpoint *vrp.Endpoint, to roster.Peer) {
	_, _ = endpoint.Post(context.Background(), to.Addr, c.frame(to.Identity))
}

// answer tells the sender of c its standing.
func (c control) answer(endpoint *vrp.Endpoint, from roster.Peer, s Standing) {
	if c.listens {
		control{kind: answer, standing: s}.post(endpoint, from)
	}
}

func isChunk(m *vrp.Message) bool { return len(m.Data) >= media.PacketSize }

// parseControl gives a kind of zero for anything else.
func parseControl(m *vrp.Message) control {
	if len(m.Data) < controlSize || isChunk(m) || len(m.Holes) > 0 {
		return control{}
	}
	c := control{kind: controlKind(m.Data[0]), id: binary.BigEndian.Uint64(m.Data[1:]), path: pathReport{
		rtt:    time.Duration(binary.BigEndian.Uint32(m.Data[9:])) * time.Microsecond,
		usable: float64(binary.BigEndian.Uint32(m.Data[13:])) * 1000,
	}}
	if rest := m.Data[controlSize:]; len(rest) >= 2 && len(rest) >= 2+int(rest[1]) {
		c.standing, c.name, c.listens = Standing(rest[0]), string(rest[2:2+int(rest[1])]), true
	}
	return c
}

package gateway

import (
	"context"
	"encoding/binary"
	"math"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/cmd/vrp/internal/report"
	"github.com/vrp/vrp/media"
)

const (
	// channel carries chunks as they are, and controls, which are shorter than any chunk.
	channel = 0x7F04

	controlSize = 30 // without the name
	million     = 1e6
	// controlLifetime covers a handshake and a few losses on a long path.
	controlLifetime = 3 * time.Second
)

type controlKind byte

const (
	// want is the call of a receiver, and offer that of a sender.
	want controlKind = iota + 1
	offer
	// end follows the last chunk.
	end
	// answer tells a caller its standing: when it calls, and when that changes.
	answer
	// news goes with the stream, and says what the sender knows of the path.
	news
)

// A control is a message between gateways. A caller sends its call once, and again when its watch of the listener ends.
type control struct {
	kind controlKind
	// serial orders answers, which as Ordered frames would wait behind pictures. In a call it is the caller's age in microseconds.
	serial uint64
	path   pathReport
	// playout is that of a receiver, in its call or its answer.
	playout time.Duration

	standing report.Standing
	name     string
}

// A pathReport is what a sender knows of its path, and of the way that the stream came to it.
type pathReport struct {
	rtt, latency time.Duration
	usable       float64
	// upstream is the share of the stream that was missing before the sender had it.
	upstream float64
}

func (c control) frame(to peer) vrp.Frame {
	data := binary.BigEndian.AppendUint64([]byte{byte(c.kind), byte(c.standing)}, c.serial)
	for _, field := range []int64{
		c.path.rtt.Microseconds(), c.path.latency.Microseconds(), int64(c.path.usable / 1000), int64(c.path.upstream * million), c.playout.Microseconds(),
	} {
		data = binary.BigEndian.AppendUint32(data, uint32(min(field, math.MaxUint32)))
	}
	data = append(data, c.name...)
	return vrp.Frame{
		Data: data, To: to.Identity, Session: to.session, Supervised: true, Channel: channel,
		Priority: vrp.PriorityHigh, Lifetime: controlLifetime, Ordered: c.kind == end, NoWait: true, Borrow: true,
	}
}

// post is for a control whose failure leaves nothing to do.
func (c control) post(endpoint *vrp.Endpoint, to peer) {
	_, _ = endpoint.Post(context.Background(), to.Addr, c.frame(to))
}

func isChunk(m *vrp.Message) bool { return len(m.Data) >= media.PacketSize }

// parseControl gives a kind of zero for anything else.
func parseControl(m *vrp.Message) control {
	if len(m.Data) < controlSize || isChunk(m) || len(m.Holes) > 0 || report.Standing(m.Data[1]) > report.PassedOver {
		return control{}
	}
	field := func(i int) uint32 { return binary.BigEndian.Uint32(m.Data[10+4*i:]) }
	span := func(i int) time.Duration { return time.Duration(field(i)) * time.Microsecond }
	return control{
		kind: controlKind(m.Data[0]), standing: report.Standing(m.Data[1]), serial: binary.BigEndian.Uint64(m.Data[2:]),
		path:    pathReport{rtt: span(0), latency: span(1), usable: float64(field(2)) * 1000, upstream: min(float64(field(3))/million, 1)},
		playout: span(4), name: string(m.Data[controlSize:]),
	}
}

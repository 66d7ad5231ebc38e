package gateway

import (
	"context"
	"encoding/binary"
	"math"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/media"
)

const (
	// channel carries chunks as they are, and controls, which are shorter than any chunk.
	channel = 0x7F04

	controlSize = 18 // without the name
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
	// report goes with the stream, and says what the sender knows of the path.
	report
)

// A control is a message between gateways. docs/video.md has the layout.
type control struct {
	kind   controlKind
	serial uint64 // of an answer. As Ordered frames, answers would wait behind pictures.
	path   pathReport

	standing Standing
	name     string
}

// A pathReport is what a sender knows of its path.
type pathReport struct {
	rtt    time.Duration
	usable float64
}

func pathOf(stats vrp.PeerStats) pathReport { return pathReport{stats.RTT, stats.UsableRate} }

func (c control) frame(to peer) vrp.Frame {
	data := binary.BigEndian.AppendUint64([]byte{byte(c.kind)}, c.serial)
	data = binary.BigEndian.AppendUint32(data, uint32(min(c.path.rtt.Microseconds(), math.MaxUint32)))
	data = binary.BigEndian.AppendUint32(data, uint32(min(c.path.usable/1000, math.MaxUint32)))
	data = append(append(data, byte(c.standing)), c.name...)
	return vrp.Frame{
		Data: data, To: to.Identity, Session: to.session, Channel: channel,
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
	if len(m.Data) < controlSize || isChunk(m) || len(m.Holes) > 0 || Standing(m.Data[17]) > notRelay {
		return control{}
	}
	path := pathReport{
		rtt:    time.Duration(binary.BigEndian.Uint32(m.Data[9:])) * time.Microsecond,
		usable: float64(binary.BigEndian.Uint32(m.Data[13:])) * 1000,
	}
	return control{controlKind(m.Data[0]), binary.BigEndian.Uint64(m.Data[1:]), path, Standing(m.Data[17]), string(m.Data[controlSize:])}
}

package send

import (
	"cmp"
	"net/netip"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/internal/container/ring"
	"github.com/vrp/vrp/internal/transport/bond"
	"github.com/vrp/vrp/internal/transport/control"
	"github.com/vrp/vrp/internal/transport/fec"
	"github.com/vrp/vrp/internal/transport/path"
	"github.com/vrp/vrp/internal/transport/stats"
	"github.com/vrp/vrp/tolerance"
	"github.com/vrp/vrp/wire"
)

const (
	ms         = time.Millisecond
	packetSize = 1200
)

// A rig is a sender with no session, on a path that never changes.
type rig struct {
	Sender
	t          *testing.T
	now        time.Duration
	conditions path.Conditions
	records    control.Queue
}

func (r *rig) Conditions() path.Conditions { return r.conditions }
func (*rig) Offer() (time.Duration, bool)  { return 0, false }
func (*rig) Current() uint8                { return 0 }
func (*rig) Takes(bond.Fragment) bool      { return true }
func (*rig) Wake()                         {}

func newRig(t *testing.T, config Config) *rig {
	config.MaxFrameSize, config.MaxCriticalRanges = 1<<30, 100
	config.MaxFrames, config.SendBuffer = cmp.Or(config.MaxFrames, 1<<14), cmp.Or(config.SendBuffer, 1<<30)
	r := &rig{t: t, conditions: path.Conditions{RepairTime: 100 * ms, ProbeTimeout: 120 * ms, PacketSize: packetSize, Rate: 1e8}}
	r.records = control.NewQueue(r, new(int))
	r.Sender = NewSender(&Shared{Config: config, Coder: new(fec.Coder)}, 0, r, &r.records, new(stats.Counts))
	return r
}

type posted struct {
	Frame
	hasRoom, ended bool
}

func (p *posted) Admitted() { p.hasRoom = true }
func (p *posted) Settled()  { p.ended = true }

var zeros = make([]byte, 1<<20)

func (r *rig) post(size int, f frame.Frame) *posted {
	p := new(posted)
	p.Owner, f.Data = p, zeros[:size]
	require.NoError(r.t, p.Prepare(&f, &r.shared.Config))
	r.shared.Begin(r.now, netip.AddrPort{}, &p.Frame)
	r.Add(r.now, &p.Frame)
	return p
}

// A filled is one packet. Its parity shards are among its fragments, with no payload.
type filled struct {
	fragments []wire.Fragment
	shards    int
	span      ring.Span
}

func (r *rig) fill() (p filled) {
	var bytes []byte
	bytes, p.span, _ = r.Fill(r.now, make([]byte, 0, packetSize), 0)
	for len(bytes) > 0 {
		var record wire.Record
		var err error
		bytes, err = record.Parse(bytes)
		require.NoError(r.t, err)
		if record.Kind == wire.KindParity {
			p.shards++
		} else {
			p.fragments = append(p.fragments, record.Fragment)
		}
	}
	return p
}

func (r *rig) drain() (packets []filled) {
	for r.HasData() {
		packets = append(packets, r.fill())
	}
	return packets
}

func (r *rig) tell(n wire.Control) { r.OnControl(r.now, &n) }

// told returns the control records that the sender has made since the last call.
func (r *rig) told() (records []wire.Control) {
	for bytes, _ := r.records.Append(make([]byte, 0, packetSize)); len(bytes) > 0; {
		var record wire.Record
		bytes, _ = record.Parse(bytes)
		records = append(records, record.Control)
	}
	return records
}

func bytesOf(p wire.Fragment) tolerance.Range {
	return tolerance.Range{Start: p.Offset, End: p.Offset + len(p.Payload)}
}

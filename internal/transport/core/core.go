// Package core is the protocol with no socket, clock or goroutine. It is handed packets and the
// time, and returns packets and its next deadline, so one core serves real sockets, the simulator
// and the fuzzers. It is not safe for concurrent use.
//
// This package is only the front door. docs/architecture.md follows a frame through those behind it.
package core

import (
	"math/rand/v2"
	"net/netip"
	"time"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/internal/transport/bond"
	"github.com/vrp/vrp/internal/transport/datagram"
	"github.com/vrp/vrp/internal/transport/path"
	"github.com/vrp/vrp/internal/transport/peers"
	"github.com/vrp/vrp/internal/transport/receive"
	"github.com/vrp/vrp/internal/transport/seal"
	"github.com/vrp/vrp/internal/transport/send"
	"github.com/vrp/vrp/internal/transport/session"
	"github.com/vrp/vrp/internal/transport/stats"
)

// A Core is one endpoint's share of the protocol. Its clock starts at zero, when it is made.
type Core struct {
	config Config
	shared *session.Shared
	table  *peers.Table
	demux  *peers.Demux

	packet  session.Packet // scratch
	sealing []seal.Job     // see PollUnsealed
}

// New returns a core that hands frames to deliver, which must not call back into it.
// The seed must be secret and never used twice, except in tests.
func New(config Config, deliver func(receive.Delivery), seed [32]byte) *Core {
	c, random := &Core{config: config.withDefaults()}, rand.NewChaCha8(seed)
	c.shared = c.config.shared(deliver, random)
	c.table = peers.NewTable(peers.Config{MaxSessions: c.config.MaxPeers, Random: random, Report: c.config.report}, c.shared)
	c.demux = peers.NewDemux(c.table, config.Self, config.Stopwatch)
	return c
}

// Config returns the configuration with its defaults filled in.
func (c *Core) Config() Config { return c.config }

// Prepare readies f to carry fr, or says what is wrong with fr. It alone may run beside other calls.
func (c *Core) Prepare(f *send.Frame, fr *frame.Frame) error {
	return f.Prepare(fr, &c.shared.Send.Config)
}

// Post queues a prepared frame.
func (c *Core) Post(now time.Duration, to netip.AddrPort, f *send.Frame) { c.table.Post(now, to, f) }

// Cancel abandons a frame on both sides, unless it is settled.
func (c *Core) Cancel(now time.Duration, f *send.Frame) { f.Cancel(now) }

// Ping has the peer asked for a sign of life, which also keeps a NAT's mapping open.
func (c *Core) Ping(now time.Duration, to netip.AddrPort) { c.table.KeepAlive(now, to) }

// Watch starts a watch of a session. Its Stop method is called directly.
func (c *Core) Watch(now time.Duration, name frame.Session, w *session.Watch) {
	c.table.Watch(now, name, w)
}

// LeaveSilentPeers abandons the supervised frames of each peer that has not answered for so long, or for its own patience.
// It is for an endpoint that is closing, whose end tells that peer as much as they would.
func (c *Core) LeaveSilentPeers(now, patience time.Duration) { c.table.LeaveSilentPeers(now, patience) }

// SetLinks says which links are up now, if Config.Links is restricted.
func (c *Core) SetLinks(now time.Duration, up []bond.Link) { c.table.SetLinks(now, up) }

// AddAddress says where else the peer at addr listens.
func (c *Core) AddAddress(now time.Duration, addr, further netip.AddrPort) error {
	return c.table.AddAddress(now, addr, further)
}

// Receive takes a batch of packets, and may overwrite it. Call Poll after the last of those at hand.
func (c *Core) Receive(now time.Duration, batch datagram.Batch) { c.receive(now, &batch, nil) }

// receive returns the jobs that were for no packet of the batch.
func (c *Core) receive(now time.Duration, batch *datagram.Batch, unsealed []seal.Job) []seal.Job {
	if batch.Bounced {
		c.demux.OnBounce(now, batch.Peer, batch.Data)
		return unsealed
	}
	p, rejected := &c.packet, c.shared.Rejected
	p.From, p.ECN = path.Route{Remote: batch.Peer, Local: batch.Local}, batch.ECN
	for bytes := range batch.Packets() {
		p.Bytes, p.Unsealed = bytes, nil
		if len(unsealed) > 0 && len(bytes) > 0 && unsealed[0].For(bytes) {
			p.Unsealed, unsealed = &unsealed[0], unsealed[1:]
		}
		c.demux.OnPacket(now, p)
	}
	p.Bytes, p.Body, p.Unsealed = nil, nil, nil
	c.shared.Path.Flood.Add(now, c.shared.Rejected > rejected, batch.Dropped)
	return unsealed
}

// Poll runs the timers that are due and adds what should be sent now to out.
// If out fills up first, Deadline asks to be polled again at once.
func (c *Core) Poll(now time.Duration, out *datagram.Buffer) {
	c.demux.Poll(now)
	c.table.Poll(now, out)
	c.shared.Outbox.Flush(out)
}

// Deadline returns when Poll must next be called, or timer.Never.
func (c *Core) Deadline() time.Duration {
	if c.shared.Outbox.Len() > 0 {
		return 0
	}
	return min(c.table.Deadline(), c.demux.Deadline())
}

// OpenChannel has frames for the channel taken. Channel 0 starts open.
func (c *Core) OpenChannel(channel uint16) { c.shared.Receive.OpenChannel(channel) }

// CloseChannel has them refused. Those already delivered must still be consumed.
func (c *Core) CloseChannel(channel uint16) { c.shared.Receive.CloseChannel(channel) }

// Consume gives back the memory of a delivered frame, once the application has taken it.
func (c *Core) Consume(t receive.Ticket) { c.shared.Receive.Consume(t) }

// Discard is Consume for a frame that the application will not get. It may call Config.Free.
func (c *Core) Discard(d receive.Delivery) { c.shared.Receive.Discard(d) }

// Drop says goodbye to the peer at addr, and fails its frames.
func (c *Core) Drop(now time.Duration, addr netip.AddrPort) { c.table.Drop(now, addr) }

// Revoke does that for every peer with this identity.
func (c *Core) Revoke(now time.Duration, id frame.Identity) { c.table.Revoke(now, id) }

// Locate returns where the peer that is meant by addr is now.
func (c *Core) Locate(now time.Duration, addr netip.AddrPort) netip.AddrPort {
	return c.table.Locate(now, addr)
}

// BeginShutdown makes the core refuse new sessions and frames from its peers.
func (c *Core) BeginShutdown() {
	c.demux.RefuseNewSessions()
	c.shared.Receive.RefuseNewFrames()
}

// Unsettled returns how many posted frames have no outcome yet.
func (c *Core) Unsettled() int { return c.shared.Send.Unsettled() }

// OwesReceipts reports whether a peer may not yet know that one of its frames was delivered.
func (c *Core) OwesReceipts() bool { return c.shared.Receipts > 0 }

// Close fails every unsettled frame and says goodbye to every peer. Poll until Deadline is not zero.
func (c *Core) Close(now time.Duration) {
	c.BeginShutdown()
	c.table.Close(now)
}

// Totals are the counts for every peer there has been, and the state of the core.
type Totals struct {
	stats.Counts
	PacketsRejected int64
	Peers, Memory   int
}

// Totals adds up the counts.
func (c *Core) Totals() Totals {
	return Totals{c.table.Totals(), c.shared.Rejected, c.table.Len(), c.shared.Receive.Memory()}
}

// PathTotals adds up the counts of every path that there has been.
func (c *Core) PathTotals() map[path.Label]path.Totals { return c.shared.Path.Ledger.Totals() }

// Peer describes the peer at addr, if it is remembered.
func (c *Core) Peer(now time.Duration, addr netip.AddrPort) (peers.Status, bool) {
	return c.table.Status(now, addr)
}

// Paths describes the paths to the peer at addr.
func (c *Core) Paths(now time.Duration, addr netip.AddrPort) []bond.Status {
	return c.table.Paths(now, addr)
}

// Peers returns the address of each peer that is remembered and has not departed, in no order.
func (c *Core) Peers() []netip.AddrPort { return c.table.Addresses() }

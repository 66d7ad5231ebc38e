// Package session is one run of one peer: how it opens and ends, its keys, and its packets.
//
// A session hands the records of each packet to its parts, and builds packets from them: a bond.Bond of paths,
// a send.Sender, a receive.Receiver and a control.Queue. It knows of no other session. What concerns
// others it leaves in its Changes, for package peers.
package session

import (
	"time"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/internal/container/ring"
	"github.com/vrp/vrp/internal/transport/bond"
	"github.com/vrp/vrp/internal/transport/control"
	"github.com/vrp/vrp/internal/transport/handshake"
	"github.com/vrp/vrp/internal/transport/path"
	"github.com/vrp/vrp/internal/transport/receive"
	"github.com/vrp/vrp/internal/transport/seal"
	"github.com/vrp/vrp/internal/transport/send"
	"github.com/vrp/vrp/internal/transport/stats"
	"github.com/vrp/vrp/internal/transport/uplink"
	"github.com/vrp/vrp/wire"
)

// Shared is what the sessions of one endpoint have in common.
type Shared struct {
	Handshake   handshake.Config
	TagSize     int // as Handshake has it
	PeerTimeout time.Duration
	Path        path.Config
	Send        *send.Shared
	Receive     *receive.Shared
	Outbox      Outbox
	Uplink      uplink.Uplink
	Links       bond.Links
	// SealLater, if set, collects the encryption of the packets that AppendPackets builds, for the caller to run.
	SealLater *[]seal.Job

	// Receipts counts the control records that tell of a delivery and are not yet acknowledged.
	Receipts int
	// Rejected counts the packets that were malformed, forged or for no session.
	Rejected int64

	record wire.Record // scratch
}

// A Session is made on first use and dropped when idle. It must not be copied after Init.
type Session struct {
	shared *Shared

	state   State
	changes Changes
	ending  *Ending // nil while it is live

	localID, remoteID uint64 // connection IDs
	identity          frame.Identity
	openedAt          time.Duration
	// One of these is set until the session is validated.
	initiator *handshake.Initiator
	responder *handshake.Responder
	keys      keySchedule
	liveness  liveness
	doubt     doubt
	rebuff    *rebuff // nil until there is one
	watches   watches

	flow     uplink.Flow
	heldBack bool // by the uplink, in this turn

	paths    Paths
	control  control.Queue
	sender   send.Sender
	receiver receive.Receiver
	counts   *stats.Counts
}

// Paths is the set of a session's paths.
type Paths = bond.Bond[contents]

type sessionPath = bond.Member[contents]

// contents is a packet's token: its retransmittable data, which the parts remember themselves.
type contents struct {
	fragments, controls ring.Span
}

// A Setup is what a session is given by its owner.
type Setup struct {
	Counts  *stats.Counts
	LocalID uint64
	Route   path.Route
	// Share is its peer's part of the memory budget.
	Share *receive.Share
	// Waker is told when the session needs RunTimers and AppendPackets before its Deadline.
	Waker control.Waker
}

// Init readies a zero Session. Initiate or Respond must follow.
func (s *Session) Init(now time.Duration, shared *Shared, setup Setup) {
	s.shared, s.localID, s.counts, s.openedAt = shared, setup.LocalID, setup.Counts, now
	s.liveness, s.flow.Waker = newLiveness(now), setup.Waker
	s.paths.Init(&shared.Path, s.counts, &shared.Links, setup.Route)
	s.control = control.NewQueue(setup.Waker, &shared.Receipts)
	s.sender = send.NewSender(shared.Send, frame.Session(s.localID), &s.paths, &s.control, s.counts)
	s.receiver = receive.NewReceiver(shared.Receive, frame.Session(s.localID), setup.Share, &s.paths, &s.control, s.counts)
}

// State returns where the session is in its life.
func (s *Session) State() State { return s.state }

// IDs returns the connection IDs that we and the peer chose. The peer's is zero until it has been heard.
func (s *Session) IDs() (local, remote uint64) { return s.localID, s.remoteID }

// Identity returns the peer's, or zero. Until the session is validated it is only claimed.
func (s *Session) Identity() frame.Identity { return s.identity }

// Counts returns the session's totals.
func (s *Session) Counts() *stats.Counts { return s.counts }

// Paths returns them. Once the session has ended, only the home's route is left.
func (s *Session) Paths() *Paths { return &s.paths }

// Sender returns the outgoing frames of a live session.
func (s *Session) Sender() *send.Sender { return &s.sender }

// Receiver returns its incoming ones.
func (s *Session) Receiver() *receive.Receiver { return &s.receiver }

// TakeChanges returns what has happened since the last call.
func (s *Session) TakeChanges() Changes {
	changes := s.changes
	s.changes = 0
	return changes
}

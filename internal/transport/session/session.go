// Package session is one run of one peer: how it opens and ends, its keys, and its packets.
//
// A session hands the records of each packet to its parts, and builds packets from them: a path.Path,
// or a bond.Bond of several, a send.Sender, a receive.Receiver and a control.Queue. It knows of no other session. What concerns
// others it leaves in its Changes, for package peers.
package session

import (
	"io"
	"net/netip"
	"time"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/internal/container/ring"
	"github.com/vrp/vrp/internal/container/timer"
	"github.com/vrp/vrp/internal/transport/bond"
	"github.com/vrp/vrp/internal/transport/control"
	"github.com/vrp/vrp/internal/transport/extension"
	"github.com/vrp/vrp/internal/transport/path"
	"github.com/vrp/vrp/internal/transport/receive"
	"github.com/vrp/vrp/internal/transport/seal"
	"github.com/vrp/vrp/internal/transport/send"
	"github.com/vrp/vrp/internal/transport/stats"
	"github.com/vrp/vrp/jacobson"
	"github.com/vrp/vrp/wire"
)

// Config holds an endpoint's settings for its sessions.
type Config struct {
	// Secret is zero for plain sessions.
	Secret seal.Secret
	// Trust says whether to talk to an identity. It is set if Secret has a key pair.
	Trust func(frame.Identity) bool
	// Entropy gives the ephemeral keys.
	Entropy     io.Reader
	PeerTimeout time.Duration
	// Extensions are those that this endpoint has.
	Extensions extension.Set
}

// Shared is what the sessions of one endpoint have in common.
type Shared struct {
	Config
	Path    path.Config
	Send    *send.Shared
	Receive *receive.Shared
	Outbox  Outbox
	Links   bond.Links
	// SealLater, if set, collects the encryption of the packets that AppendPackets builds, for the caller to run.
	SealLater *[]seal.Job

	// Receipts counts the control records that tell of a delivery and are not yet acknowledged.
	Receipts int
	// Rejected counts the packets that were malformed, forged or for no session.
	Rejected int64

	// Scratch.
	record   wire.Record
	onlyPath [1]*sessionPath
}

// Keyed reports whether sessions are encrypted.
func (c *Config) Keyed() bool { return c.Secret.Shared != nil || c.Identified() }

// Identified reports whether their keys come from key pairs.
func (c *Config) Identified() bool { return c.Secret.Pair != nil }

// A Session is made on first use and dropped when idle. It must not be copied after Init.
type Session struct {
	shared *Shared

	state   State
	changes Changes
	tie     tie
	ending  *Ending // nil while it is live

	localID, remoteID uint64 // connection IDs
	identity          frame.Identity
	extensions        extension.Set
	openedAt          time.Duration
	firstFragmentAt   time.Duration // from which an Open's age counts
	handshake         *handshake    // of a keyed session, until it is validated
	keys              keySchedule
	liveness          liveness

	path     sessionPath          // the first
	bond     *bond.Bond[contents] // nil while that is the only one
	control  control.Queue
	sender   send.Sender
	receiver receive.Receiver
	counts   *stats.Counts
}

// contents is a packet's token: its retransmittable data, which the parts remember themselves.
type contents struct {
	fragments, controls ring.Span
}

// A Setup is what a session is given by its owner.
type Setup struct {
	// Counts, if set, is where the session counts.
	Counts *stats.Counts

	LocalID uint64
	Route   path.Route
	// Share is its peer's part of the memory budget.
	Share *receive.Share
	// Waker is told when the session needs RunTimers and AppendPackets before its Deadline.
	Waker control.Waker
}

// Init readies a zero Session. Initiate, Respond or AnswerHello must follow.
func (s *Session) Init(now time.Duration, shared *Shared, setup Setup) {
	s.shared, s.localID = shared, setup.LocalID
	s.openedAt, s.firstFragmentAt = now, timer.Never
	s.liveness = liveness{heardAt: now, answeredAt: now}
	s.counts = setup.Counts
	if s.counts == nil {
		s.counts = new(stats.Counts)
	}
	s.path = path.New[contents](&shared.Path, s.counts, setup.Route)
	s.control = control.NewQueue(setup.Waker, &shared.Receipts)
	s.sender = send.NewSender(shared.Send, &s.path, &s.control, s.counts)
	s.receiver = receive.NewReceiver(shared.Receive, setup.Share, &s.path, &s.control, s.counts)
}

// State returns where the session is in its life.
func (s *Session) State() State { return s.state }

// IDs returns the connection IDs that we and the peer chose. The peer's is zero until it has been heard.
func (s *Session) IDs() (local, remote uint64) { return s.localID, s.remoteID }

// Identity returns the peer's, or zero. Until the session is validated it is only claimed.
func (s *Session) Identity() frame.Identity { return s.identity }

// Extensions returns those that both sides have. It is final once the peer has been heard.
func (s *Session) Extensions() extension.Set { return s.extensions }

// Counts returns the session's totals.
func (s *Session) Counts() *stats.Counts { return s.counts }

// A Path is what a session's owner may ask of its path.
type Path interface {
	Route() path.Route
	Remote() netip.AddrPort
	Candidate() (remote netip.AddrPort, sought bool)
	PacketSize() int
}

// Path returns the one by whose address the peer is known. Once the session has ended, only its Route is left.
func (s *Session) Path() Path { return s.home() }

// RTT returns the round trip of the quickest path.
func (s *Session) RTT() *jacobson.Estimator {
	if s.bond == nil {
		return s.path.RTT()
	}
	return s.bond.RTT()
}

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

// apply runs the state machine, and does what entering the new state calls for.
func (s *Session) apply(now time.Duration, in input) {
	from := s.state
	s.state = from.on(in)
	switch {
	case s.state == from:
		return
	case s.state == Ended:
		s.onEnded()
		return
	case s.state.Validated() && !from.Validated():
		s.onValidated(now)
		if s.extensions.Has(extension.ECN) {
			s.path.EnableECN()
		}
	}
	if s.state == Established {
		s.changes |= ChangeEstablished
	}
	s.updateGate()
}

// updateGate holds frames back while they might go to a peer that is not there.
func (s *Session) updateGate() {
	switch {
	case s.state == Bounced || s.state == Wary:
		s.sender.SetGate(send.GateShut)
	case s.liveness.verifying:
		s.sender.SetGate(send.GateNoNewFrames)
	default:
		s.sender.SetGate(send.GateOpen)
	}
}

package core

import (
	"net/netip"
	"time"

	"github.com/vrp/vrp/internal/container/ring"
	"github.com/vrp/vrp/internal/transport/parity"
	"github.com/vrp/vrp/jacobson"
	"github.com/vrp/vrp/sabulcore"
	"github.com/vrp/vrp/wire"
)

type state uint8

const (
	calling     state = iota // we opened it, and have heard nothing
	called                   // the peer opened it, and has not proved its address
	established              // each side has seen its own identity come back
	ended                    // kept only to recognise stray packets
	forgotten
)

// A session is the state shared with one run of one peer. It is a cache: made on first use and
// dropped when idle.
type session struct {
	core  *Core
	peer  *peer
	addr  netip.AddrPort
	local netip.Addr // the address that the peer called
	state state

	localID, remoteID uint64
	contact
	emptying bool // its frames are being taken out, so none is to be let in

	firstDataAt time.Duration
	heardAt     time.Duration // any packet
	answeredAt  time.Duration // news of a packet of ours, or the start of being busy
	wasBusy     bool
	rested      bool

	out      outbound
	in       inbound
	notices  ring.Ring[wire.Notice] // to be sent
	receipts int                    // this session's share of Core.receipts
	ledger   ledger
	arrivals arrivals

	rtt        jacobson.Estimator
	losses     parity.Model
	controller sabulcore.Controller
	pace       sabulcore.Pace
	pacer      sabulcore.Pacer
	gatherer   gatherer
	mtu        pathMTU
	keyed
	migration migration
	probes    int // packets that may pass the window and the pacer, after a timeout
	pingDue   bool
	overhead  int           // of the header of the packet being filled
	sendAt    time.Duration // when the pacer lets the next packet go

	timer                               timer[session]
	readyLink, unusedLink, strangerLink link[session]
}

// contact is what a session knows of its peer's presence, beyond its state.
type contact struct {
	// While called.
	allowance int // bytes that may still go to an address that has not proved itself

	// While calling.
	knocking  bool // nobody may be there, so no frame is sent until the peer answers
	unexposed bool // and still nothing listened later

	// Once established.
	proved      bool // stays set after the end
	unconfirmed bool // the peer is not yet known to have seen our proof, and may be unable to speak
	calledOut   bool // by Core.Ping

	// See claim.go.
	claimed   bool
	doubted   bool // a rival has appeared, so no new frame starts until the peer answers
	doubtedAt time.Duration
}

func (s *session) live() bool { return s.state <= established }

// wake has the session polled.
func (s *session) wake() { s.core.ready.pushBack(&s.readyLink, s) }

func (s *session) ping() {
	s.pingDue = true
	s.wake()
}

// notify sends a notice until it is acknowledged.
func (s *session) notify(n wire.Notice) {
	s.notices.Push(n)
	s.countReceipt(n.Kind, 1)
	s.wake()
}

func (s *session) countReceipt(kind wire.Kind, change int) {
	if kind == wire.KindDelivered || kind == wire.KindHole {
		s.receipts += change
		s.core.receipts += change
	}
}

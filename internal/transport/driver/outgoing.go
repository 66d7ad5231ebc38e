package driver

import (
	"net/netip"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/internal/transport/send"
)

// maxSpare bounds the outgoings that are kept for reuse.
const maxSpare = 2048

// An outgoing is what a frame needs only while it is on its way. It is reused, so that the Pending,
// which the caller may keep, can be small.
type outgoing struct {
	send.Frame
	pending          *Pending
	peer             netip.AddrPort // as the caller named it
	copy             dataCopy
	admitted         bool
	once, supervised bool
	room             chan struct{} // made only if Post has to wait
	canceled         error         // why
	prev, next       *outgoing     // among the unsettled
}

// Admitted implements send.Waiter.
func (o *outgoing) Admitted() {
	o.admitted = true
	if o.room != nil {
		close(o.room)
	}
}

// Settled implements send.Waiter.
func (o *outgoing) Settled() {
	d, outcome := o.pending.driver, &o.Outcome
	var err error
	switch outcome.Cause {
	case send.CauseNone:
	case send.CauseCanceled:
		err = d.config.FrameFailed(o.peer, outcome, o.canceled)
	case send.CauseClosed:
		err = d.config.FrameFailed(o.peer, outcome, d.refusal)
	default:
		err = d.config.FrameFailed(o.peer, outcome, nil)
	}
	d.shutdown.frameEnded(o.pending, o, err)
	o.pending.end(&outcome.Receipt, err)
	o.pending, o.room, o.canceled, outcome.Receipt.Holes = nil, nil, nil, nil
	o.copy.release()
	d.outgoing.settle(o)
}

// An outgoingSet follows each outgoing from spare to unsettled to settled, and back.
type outgoingSet struct {
	spare     []*outgoing
	unsettled *outgoing   // a list of our own, so that they can be failed without the core
	settled   []*outgoing // which the core may use until it returns
}

func (s *outgoingSet) get(p *Pending, f *frame.Frame, peer netip.AddrPort) *outgoing {
	var o *outgoing
	if last := len(s.spare) - 1; last >= 0 {
		o, s.spare[last], s.spare = s.spare[last], nil, s.spare[:last]
	} else {
		o = new(outgoing)
	}
	o.Owner, o.pending, o.peer, o.admitted = o, p, peer, false
	o.once, o.supervised = f.Once, f.Supervised && f.Session != 0
	return o
}

func (s *outgoingSet) add(o *outgoing) {
	o.next, s.unsettled = s.unsettled, o
	if o.next != nil {
		o.next.prev = o
	}
}

func (s *outgoingSet) settle(o *outgoing) {
	if o.prev != nil {
		o.prev.next = o.next
	} else {
		s.unsettled = o.next
	}
	if o.next != nil {
		o.next.prev = o.prev
	}
	o.prev, o.next = nil, nil
	s.settled = append(s.settled, o)
}

// recycle is called once the core has returned, and so has let go of the settled frames.
func (s *outgoingSet) recycle() {
	s.spare = append(s.spare, s.settled[:min(len(s.settled), maxSpare-len(s.spare))]...)
	clear(s.settled)
	s.settled = s.settled[:0]
}

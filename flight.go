package vrp

import (
	"errors"
	"log/slog"
	"net/netip"

	"github.com/vrp/vrp/internal/transport/core"
)

// spareFlights bounds the flights that are kept for reuse.
const spareFlights = 512

// A flight is what a frame needs only while it is on its way. It is reused, so that the Pending,
// which the caller may keep, can be small. The endpoint's lock guards it.
type flight struct {
	core.Outgoing
	pending  *Pending
	peer     netip.AddrPort
	admitted bool
	room     chan struct{} // made only if Post has to wait
	canceled error         // why
}

func (e *Endpoint) newFlight(p *Pending, peer netip.AddrPort) *flight {
	var f *flight
	if last := len(e.spare) - 1; last >= 0 {
		f, e.spare[last], e.spare = e.spare[last], nil, e.spare[:last]
	} else {
		f = new(flight)
	}
	f.Owner, f.pending, f.peer, f.admitted = f, p, peer, false
	return f
}

// recycleFlights is called once the core has returned, and so has let go of the settled frames.
func (e *Endpoint) recycleFlights() {
	e.spare = append(e.spare, e.settled[:min(len(e.settled), spareFlights-len(e.spare))]...)
	clear(e.settled)
	e.settled = e.settled[:0]
}

// Admitted implements core.Waiter.
func (f *flight) Admitted() {
	if f.admitted = true; f.room != nil {
		close(f.room)
	}
}

// Settled implements core.Waiter.
func (f *flight) Settled() {
	p, outcome := f.pending, &f.Outcome
	e := p.endpoint
	var err error
	switch outcome.Cause {
	case core.CauseNone:
	case core.CauseCanceled:
		err = &SendError{f.peer, outcome.Maybe, f.canceled}
	case core.CauseClosed:
		err = &SendError{f.peer, outcome.Maybe, e.refusal}
	default:
		err = &SendError{f.peer, outcome.Maybe, causeOf(outcome)}
	}
	if err != nil && e.log != nil {
		e.log.add(slog.LevelDebug, "frame failed", slog.Any("peer", f.peer), slog.Any("err", err))
	}
	if e.progress != nil && e.failure == nil && outcome.Cause != core.CauseCanceled && !errors.Is(err, ErrExpired) {
		e.failure = err
	}
	p.end(&outcome.Receipt, err)
	signal(e.progress)
	f.pending, f.room, f.canceled, outcome.Receipt.Holes = nil, nil, nil, nil
	e.settled = append(e.settled, f)
}

package sim

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/internal/testbed/oracle"
	"github.com/vrp/vrp/internal/transport/send"
	"github.com/vrp/vrp/tolerance"
)

// A Referee holds hosts to the promise. It tells frames apart by their sizes, so that none needs a
// critical tag. The zero value is ready for use.
type Referee struct {
	Frames []*Watched

	bySize   map[int]*Watched
	orders   map[orderKey]*order
	problems []error
}

// A Watched is a frame that was posted through a referee.
type Watched struct {
	*Posted
	Frame frame.Frame
	// Copies counts its deliveries. From and Holes are those of the last.
	Copies int
	From   netip.AddrPort
	Holes  []tolerance.Range

	order    *order
	sequence int
	obsolete bool // a newer Latest frame was posted before it ended
}

type orderKey struct {
	from    *Host
	to      netip.AddrPort
	channel uint16
	latest  bool
}

// An order follows the Ordered frames of a channel, or its Latest ones.
type order struct {
	posted []*Watched
	read   int
}

// Post sends f with size bytes of data, or as few more as make its size unique.
func (r *Referee) Post(from *Host, to netip.AddrPort, size int, f frame.Frame) *Watched {
	if r.bySize == nil {
		r.bySize, r.orders = map[int]*Watched{}, map[orderKey]*order{}
	}
	for r.bySize[size] != nil {
		size++
	}
	// No byte is zero, so that a hole cannot pass for data.
	f.Data = make([]byte, size)
	for i, next := 0, uint32(size); i < size; i++ {
		next = next*1664525 + 1013904223
		f.Data[i] = byte(next>>24) | 1
	}
	w := &Watched{Frame: f}
	if key := (orderKey{from, to, f.Channel, f.Latest}); f.Ordered || f.Latest {
		if r.orders[key] == nil {
			r.orders[key] = &order{}
		}
		w.order, w.sequence = r.orders[key], len(r.orders[key].posted)
		if f.Latest && w.sequence > 0 {
			previous := w.order.posted[w.sequence-1]
			previous.obsolete = !previous.Ended
		}
		w.order.posted = append(w.order.posted, w)
	}
	w.Posted = from.Post(to, f)
	r.Frames, r.bySize[size] = append(r.Frames, w), w
	return w
}

// Read judges a delivery. It suits Host.OnMessage.
func (r *Referee) Read(m *frame.Message) {
	defer m.Release()
	w := r.bySize[len(m.Data)]
	if w == nil {
		r.problems = append(r.problems, fmt.Errorf("nobody sent the %d bytes that were delivered", len(m.Data)))
		return
	}
	w.Copies, w.From, w.Holes = w.Copies+1, m.From, m.Holes
	if err := w.judge(m); err != nil {
		r.problems = append(r.problems, w.blame(err))
	}
}

func (w *Watched) judge(m *frame.Message) error {
	skipped := 0
	if w.order != nil {
		skipped, w.order.read = w.sequence-w.order.read, w.sequence+1
	}
	switch {
	case w.Copies > 1:
		return errors.New("delivered twice")
	case m.Channel != w.Frame.Channel:
		return fmt.Errorf("sent on channel %d and delivered on %d", w.Frame.Channel, m.Channel)
	case skipped < 0:
		return errors.New("delivered after a later frame")
	case skipped != m.Skipped && !w.Frame.Latest:
		return fmt.Errorf("follows %d missing frames, but Skipped is %d", skipped, m.Skipped)
	}
	return oracle.Judge(w.Frame, m)
}

func (w *Watched) blame(err error) error {
	return fmt.Errorf("the frame of %d bytes: %w", len(w.Frame.Data), err)
}

// Settled reports whether every frame has its outcome.
func (r *Referee) Settled() bool {
	for i := len(r.Frames) - 1; i >= 0; i-- {
		if !r.Frames[i].Ended {
			return false
		}
	}
	return true
}

// Verdict returns every breach of the promise, and every outcome that lies. Ask for it once all
// that was delivered has been read.
func (r *Referee) Verdict() error {
	verdict := errors.Join(r.problems...)
	for _, w := range r.Frames {
		if err := errors.Join(w.checkOutcome(), w.checkRelief()); err != nil {
			verdict = errors.Join(verdict, w.blame(err))
		}
	}
	return verdict
}

func (w *Watched) checkOutcome() error {
	lost := 0
	for _, hole := range w.Holes {
		lost += hole.Len()
	}
	switch {
	case w.Frame.Once && w.Delivered(): // which says only that it has left
	case w.Delivered() && w.Copies == 0:
		return errors.New("has a receipt, but was not delivered")
	case w.Delivered() && w.Outcome.Receipt.Lost != lost:
		return fmt.Errorf("lost %d bytes, but its receipt says %d", lost, w.Outcome.Receipt.Lost)
	case slices.ContainsFunc(w.Outcome.Receipt.Holes, func(hole tolerance.Range) bool { return !slices.Contains(w.Holes, hole) }):
		return fmt.Errorf("has the holes %v, but its receipt lists %v", w.Holes, w.Outcome.Receipt.Holes)
	case w.Ended && !w.Delivered() && !w.Outcome.Maybe && w.Copies > 0:
		return fmt.Errorf("was delivered, but its outcome is %+v", w.Outcome)
	}
	return nil
}

// checkRelief holds the sender to what the frame lets it do on a slow path.
func (w *Watched) checkRelief() error {
	switch f, receipt := &w.Frame, &w.Outcome.Receipt; {
	case w.Outcome.Cause == send.CauseTooSlow && f.Lifetime == 0:
		return errors.New("was too slow, but has no lifetime")
	case w.Outcome.Cause == send.CauseReplaced && !w.obsolete:
		return errors.New("was replaced, but by no newer Latest frame")
	case receipt.Shed > 0 && (f.NoShed || f.Lifetime == 0):
		return errors.New("was thinned without leave")
	case receipt.Shed > receipt.Lost || receipt.Lost+receipt.Recovered > len(f.Data):
		return fmt.Errorf("has a receipt that does not add up: %+v", *receipt)
	}
	return nil
}

package sim

import (
	"errors"
	"fmt"
	"net/netip"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/internal/testbed/oracle"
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
}

type orderKey struct {
	from    *Host
	to      netip.AddrPort
	channel uint16
}

type order struct{ posted, read int }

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
	w := &Watched{Posted: from.Post(to, f), Frame: f}
	if key := (orderKey{from, to, f.Channel}); f.Ordered {
		if r.orders[key] == nil {
			r.orders[key] = &order{}
		}
		w.order, w.sequence = r.orders[key], r.orders[key].posted
		w.order.posted++
	}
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
	case skipped != m.Skipped:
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
		if err := w.checkOutcome(); err != nil {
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
	case w.Ended && !w.Delivered() && !w.Outcome.Maybe && w.Copies > 0:
		return fmt.Errorf("was delivered, but its outcome is %+v", w.Outcome)
	}
	return nil
}

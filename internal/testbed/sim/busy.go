package sim

import (
	"math/rand/v2"
	"time"
)

// Overload makes the host stall at random from now on, as on a machine with too much to do.
// Stalls and the runs between them are exponential, with these means.
func (h *Host) Overload(stall, run time.Duration) {
	w := h.world
	w.starts++
	random := rand.New(rand.NewPCG(w.seed, w.starts))
	draw := func(mean time.Duration) time.Duration { return time.Duration(random.ExpFloat64() * float64(mean)) }
	var next func()
	next = func() {
		length := draw(stall)
		h.Suspend(length)
		w.At(w.Now+length+draw(run), next)
	}
	next()
}

package sabulcore

const (
	// firstFlight is what a transfer sends before it has heard anything: a little more than TCP does.
	firstFlight = 16 << 10
	// The flight has timed the bottleneck once mostOfFlight is settled. Its tail may have been lost by chance.
	mostOfFlight = firstFlight * 3 / 4
	// A lost byte closes the window as far as lossWeight that arrive open it, so it shrinks above 25% loss.
	lossWeight = 3
)

// An opening is the window of a transfer at its very start. The whole flow window would swamp a slow link, and
// a transfer needs further round trips anyway. So a short flight goes first, and times the bottleneck. If the
// path proves roomy, the start goes on as though the whole window had gone. If not, this one doubles each round.
type opening struct {
	arrived, lost int32 // bytes
	grown         int32 // beyond firstFlight
	over          bool
}

// observe takes news, and the bytes that the path holds at the speed that was measured.
// It reports whether that has just proved roomy.
func (o *opening) observe(f *Feedback, holds float64) (roomy bool) {
	if o.over {
		return false
	}
	arrived, lost := int32(min(f.Arrived.Bytes, initialWindow)), int32(min(f.Lost.Bytes, initialWindow))
	o.arrived, o.lost = o.arrived+arrived, min(o.lost+lost, initialWindow)
	o.grown = max(o.grown+arrived-lossWeight*lost, int32(pairPackets*f.PacketSize)-firstFlight)
	settled := o.arrived + o.lost
	roomy = settled >= mostOfFlight && float64(o.lost) <= maxBackground*float64(settled) && holds >= initialWindow
	o.over = roomy || firstFlight+o.arrived >= initialWindow
	return roomy
}

// window returns Pace.TransferWindow.
func (o *opening) window() int {
	if o.over {
		return 0
	}
	return firstFlight + int(o.grown)
}

package sabulcore

const (
	// firstFlight is what a transfer sends before it has heard anything: a little more than TCP does.
	firstFlight = 16 << 10
	// The flight has timed the bottleneck once mostOfFlight is settled. Its tail may have been lost by chance.
	mostOfFlight = firstFlight * 3 / 4
	// The next may take boldShare of what the path then seems to hold, since others may be using it.
	boldShare = 0.25
	// A lost byte closes the window as far as lossWeight that arrive open it, so it shrinks above 25% loss.
	lossWeight = 3
)

// An opening is the window of a transfer at its very start. The whole flow window would swamp a slow link, and
// a transfer needs further round trips anyway. So a short flight goes first, and times the bottleneck. If the
// path proves roomy, the start goes on as though the whole window had gone. If not, this one doubles each round.
type opening struct {
	arrived, lost int32 // bytes
	grown         int32 // beyond firstFlight
}

// observe takes news, and the bytes that the path holds at the speed that was measured.
// It reports whether that ends the opening, which must not be over yet.
func (o *opening) observe(f *Feedback, holds float64) (ended bool) {
	arrived, lost := int32(min(f.Arrived.Bytes, initialWindow)), int32(min(f.Lost.Bytes, initialWindow))
	o.arrived, o.lost = o.arrived+arrived, min(o.lost+lost, initialWindow)
	o.grown = max(o.grown+arrived-lossWeight*lost, int32(pairPackets*f.PacketSize)-firstFlight)
	if settled := o.arrived + o.lost; settled >= mostOfFlight && float64(o.lost) <= maxBackground*float64(settled) {
		o.grown = max(o.grown, int32(min(boldShare*holds, 2*initialWindow))-firstFlight)
	}
	return o.over()
}

func (o *opening) size() int { return firstFlight + int(o.grown) }

func (o *opening) over() bool { return o.size() >= initialWindow || o.arrived >= initialWindow }

// window returns Pace.TransferWindow.
func (o *opening) window() int {
	if o.over() {
		return 0
	}
	return o.size()
}

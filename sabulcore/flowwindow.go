package sabulcore

// initialWindow is what may be sent to a peer before anything is known of the path.
// It holds a couple of video frames, so that a stream starts without a stall.
const initialWindow = 64 << 10

// A FlowWindow limits the bytes in flight to what the path has shown that it can hold.
// As in SABUL it opens by what is acknowledged, which doubles it each round trip, but only while
// the sender fills half of it. The zero value is 64 KiB wide.
type FlowWindow struct {
	grown int
}

// maxWindow keeps a window within a 32-bit int.
const maxWindow = 1 << 30

// Size returns the window in bytes.
func (w *FlowWindow) Size() int { return initialWindow + w.grown }

// Open widens the window by the bytes that f settles.
func (w *FlowWindow) Open(f *Feedback) {
	settled := f.Arrived.Bytes + f.Lost.Bytes
	if f.Arrived.Bytes > 0 && f.InFlight+settled >= w.Size()/2 {
		w.grown += min(settled, maxWindow-w.Size())
	}
}

func (w *FlowWindow) openTo(size int) { w.grown = max(w.grown, size-initialWindow) }

// Limit narrows the window to size, but not below 64 KiB.
func (w *FlowWindow) Limit(size int) { w.grown = max(min(w.grown, size-initialWindow), 0) }

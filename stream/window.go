package stream

import "time"

const (
	// startWindow is what a connection gets beyond the need that it has shown, unless its pool is crowded.
	startWindow = 256 << 10
	// Where the pool is scarce, a window grows only once provenAfter bytes have been read. Fewer may only have filled
	// the buffers behind the reader, as in a proxy whose client has stalled, and a crowd of those would leave nothing for the rest.
	provenAfter = 512 << 10
)

// A window is the flow control of the stream from the peer.
//
// It is twice what was read in the last four round trips. At a steady rate that makes eight times what the path holds, which
// leaves time for several repairs of one frame. While it limits the rate, it about triples in each round trip, which keeps
// ahead of a rate controller's start.
type window struct {
	share  share
	most   uint64
	recent meter

	freed   uint64 // bytes that were read or yielded
	yielded uint64
	limit   uint64 // it never falls
	told    uint64 // the limit that was last sent in a message that no data holds up
}

func newWindow(p *pool, config Config) window {
	w := window{share: p.share(config), most: uint64(config.Window)}
	w.open(0)
	return w
}

// onRead moves the window on.
func (w *window) onRead(now time.Time, bytes int, horizon time.Duration) {
	w.freed += uint64(bytes)
	w.open(2 * w.recent.add(now, bytes, horizon))
}

// onYield takes the total that the peer has given back.
func (w *window) onYield(total uint64) {
	w.freed, w.yielded = w.freed+total-w.yielded, total
	w.open(0)
}

func (w *window) open(need uint64) {
	w.share.resize(w.limit-w.freed, 0) // or a crowd that last looked before the pool filled would all take more
	if !w.share.crowded() {
		need += startWindow
	} else if w.share.scarce() && w.freed-w.yielded < provenAfter {
		need = 0
	}
	w.limit = w.freed + w.share.resize(w.limit-w.freed, min(max(need, ownBytes), w.most))
}

// shut gives the pool back all but the bytes that are still to be read.
func (w *window) shut(unread uint64) { w.share.resize(unread, 0) }

// owesGrant reports whether the limit has moved enough to be worth a message of its own.
func (w *window) owesGrant() bool { return w.limit-w.told > (w.limit-w.freed)/8 }

func (w *window) grant() grant { return grant{w.limit, w.share.crowded()} }

// tell returns the grant for a message that will reach the peer promptly.
func (w *window) tell() grant {
	w.told = w.limit
	return w.grant()
}

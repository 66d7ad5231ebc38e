package media

import "time"

// longestWait lets a stream resume whose key frames are not marked, or that has none.
const longestWait = 10 * time.Second

// A Gate holds back the pictures that cannot be decoded after a gap. Audio, tables and the clock always pass.
// The zero value is open.
type Gate struct {
	resumed map[uint16]bool // the video streams that have had a key frame; nil while all may pass
	timing  bool
	since   time.Duration
	mute    mute
}

// Interrupt says that part of the stream is gone. Each video stream is then held back until its
// next key frame, or for 10 seconds of the stream's time at most.
func (g *Gate) Interrupt() { *g = Gate{resumed: map[uint16]bool{}, mute: g.mute} }

// Filter returns what may pass of c, which may be no data at all. It leaves c unchanged.
func (g *Gate) Filter(c Chunk) Chunk {
	if !g.timing {
		g.timing, g.since = true, c.Time
	}
	if c.Picture && c.Time-g.since >= longestWait {
		g.resumed, g.mute = nil, nil
	}
	if g.resumed == nil {
		return c
	}
	if c.KeyFrame {
		g.resumed[c.picturePID] = true
	}
	return g.mute.apply(c, func(pid uint16) bool { return !g.resumed[pid] })
}

// A mute takes video out of a stream and leaves its PCRs. It holds the continuity counter at which each PID stopped.
type mute map[uint16]byte

func (m *mute) apply(c Chunk, muted func(pid uint16) bool) Chunk {
	if len(*m) == 0 && !c.has(func(p packet, r role) bool { return r.video && muted(p.pid()) }) {
		return c
	}
	if *m == nil {
		*m = mute{}
	}
	c.Picture = c.Picture && !muted(c.picturePID)
	return c.rewritten(func(p packet, r role) packet {
		pid := p.pid()
		counter, stopped := (*m)[pid]
		switch {
		case !r.video && stopped && !p.hasPayload():
			return p.clockOnly(counter)
		case !r.video:
			return p
		case !muted(pid):
			delete(*m, pid)
			return p
		case !stopped:
			(*m)[pid] = p.counter() - 1
		}
		return p.clockOnly((*m)[pid])
	})
}

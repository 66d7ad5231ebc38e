package media

import (
	"math"
	"time"

	"github.com/vrp/vrp"
)

// A budget divides a chunk's lifetime. Its other times are beyond the path's own delay.
type budget struct {
	lifetime time.Duration
	// wait is the most that a picture may be expected to queue. The rest of its life is for the path, and for a wrong guess.
	wait time.Duration
	// patience is how long audio waits for its picture, and copyAt when its copy has to leave.
	patience, copyAt time.Duration
}

func newBudget(f vrp.Frame, rtt time.Duration) budget {
	const reserve, copyLead = 400 * time.Millisecond, 210 * time.Millisecond
	b := budget{lifetime: f.Lifetime}
	if b.lifetime == 0 {
		b.lifetime = max(time.Second, f.Latency+4*rtt)
	}
	b.wait = max(b.lifetime-reserve, b.lifetime*3/5, f.Latency)
	b.patience = max(b.wait*3/5, f.Latency)
	b.copyAt = max(b.patience-copyLead, b.patience/4)
	return b
}

// averages are bits a second over a group of pictures or two.
type averages struct {
	padded, bare float64 // of the stream, with padding and without
	path         float64
	at           time.Time
}

func (d *averages) add(now time.Time, c Chunk, pathRate float64) {
	const memory = 1.5 // seconds
	fade, bare := math.Exp(-now.Sub(d.at).Seconds()/memory), len(c.Data)
	for _, r := range c.roles {
		if r.padding {
			bare -= PacketSize
		}
	}
	d.padded, d.bare = d.padded*fade+8*float64(len(c.Data))/memory, d.bare*fade+8*float64(bare)/memory
	d.path, d.at = d.path*fade+pathRate*(1-fade), now
}

// A shedder leaves out of a stream what a path cannot carry, starting with what is missed least.
type shedder struct {
	average             averages
	unpadding, thinning bool
	// thinned has the PIDs whose current picture is left out.
	thinned map[uint16]bool
	mute    mute
	gate    Gate
}

// assess takes the load that a new chunk would meet, and reports whether the pictures need more than the path has.
//
// A queue alone sheds nothing: a path that is faster than the stream works off a large key frame by itself.
func (s *shedder) assess(l load, b budget) (tooSlow bool) {
	if l.wait < b.wait/10 {
		s.unpadding, s.thinning = false, false
	}
	if l.late < b.wait/6 || l.rate == 0 {
		return false
	}
	tooSlow = s.average.bare > l.rate
	s.unpadding = s.unpadding || s.average.padded > l.rate && l.wait > b.wait/5
	s.thinning = s.thinning || tooSlow && l.wait > b.wait*2/5
	return tooSlow
}

// hopeless reports whether a wait would outlast the budget even at the path's recent rate. A mobile link
// that stalls is often back in time, and a wrong guess here costs the rest of a group of pictures.
func (s *shedder) hopeless(wait time.Duration, l load, b budget) bool {
	return wait.Seconds()*l.rate > b.wait.Seconds()*max(l.rate, s.average.path)
}

// shed also reports whether pictures that nothing refers to are missing just before the one that it returns.
func (s *shedder) shed(c Chunk) (_ Chunk, afterThinned bool) {
	c = s.gate.Filter(c)
	if s.unpadding {
		c = c.only(func(r role) bool { return !r.padding })
	}
	if c.Picture {
		if s.thinned == nil {
			s.thinned = map[uint16]bool{}
		}
		afterThinned, s.thinned[c.picturePID] = s.thinned[c.picturePID], s.thinning && c.disposable
	}
	c = s.mute.apply(c, func(pid uint16) bool { return s.thinned[pid] })
	return c, afterThinned && c.Picture
}

// interrupt holds video back until a key frame.
func (s *shedder) interrupt() {
	s.gate.Interrupt()
	clear(s.thinned)
}

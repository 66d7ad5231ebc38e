package media

import (
	"context"
	"time"

	"github.com/vrp/vrp"
)

// A posted chunk is on its way.
type posted struct {
	*vrp.Pending
	chunk   Chunk
	trailer trailer
	at      time.Time
	copied  bool
}

func (p *posted) ended() bool {
	select {
	case <-p.Done():
		return true
	default:
		return false
	}
}

// outcome is for one that has ended.
func (p *posted) outcome() (vrp.Receipt, error) { return p.Wait(context.Background()) }

// A load says how far behind a path is, beyond its own delay.
type load struct {
	// late is that of the oldest chunk. It is a fact, but one lost packet can cause it.
	late time.Duration
	// wait is what a new chunk would meet. It rests on rate, which is an estimate.
	wait time.Duration
	rate float64 // in bits a second; zero if unknown
}

func (l load) timeFor(bytes int) time.Duration {
	if l.rate == 0 {
		return 0
	}
	return time.Duration(8 * float64(bytes) / l.rate * float64(time.Second))
}

// A flight is the chunks from the oldest that has not ended. The receiver cannot read past that one.
type flight struct {
	chunks  []posted
	movedAt time.Time // when one last left
}

func (f *flight) pop(now time.Time) posted {
	first := f.chunks[0]
	f.chunks[0] = posted{}
	f.chunks, f.movedAt = f.chunks[1:], now
	return first
}

func (f *flight) load(now time.Time, path vrp.PeerStats) load {
	l := load{rate: path.UsableRate}
	if len(f.chunks) == 0 {
		return l
	}
	bytes := 0
	for i := range f.chunks {
		if p := &f.chunks[i]; !p.ended() {
			bytes += len(p.chunk.Data)
		}
	}
	// A receipt is for a whole chunk, so how much of the oldest has arrived is a guess.
	oldest := &f.chunks[0]
	l.late = max(now.Sub(oldest.at)-path.MinRTT, 0)
	progress := min(l.late, now.Sub(f.movedAt), l.timeFor(len(oldest.chunk.Data)))
	l.wait = max(l.timeFor(bytes)-progress-path.MinRTT, 0)
	return l
}

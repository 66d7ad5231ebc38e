package media

import "time"

const (
	tickRate = 90_000
	tickMask = 1<<33 - 1
	// longestStep is the most between two timestamps that is taken for time passing, not for a jump.
	longestStep = 5 * tickRate
	// patience is how many timestamps of others may pass before the stream that is followed is taken
	// to have ended. The clocks of a few dozen programs fit between two pictures.
	patience = 200
)

// A clock follows the timestamps of one stream. It prefers those of pictures to the PCR, which may
// come only every 100 ms.
type clock struct {
	running, byPictures bool
	pid                 uint16
	last                uint64
	ticks               int64
	ignored             int
}

// read reports whether p has a timestamp that the clock follows.
func (c *clock) read(p packet) bool {
	stamp, ofPicture := p.decodingTime()
	if !ofPicture {
		var ok bool
		stamp, ok = p.pcr()
		if !ok {
			return false
		}
	}
	switch {
	case c.running && c.pid == p.pid() && c.byPictures == ofPicture:
		if step := (stamp - c.last) & tickMask; step <= longestStep {
			c.ticks += int64(step)
		}
	case c.running && (c.byPictures || !ofPicture) && c.ignored < patience:
		c.ignored++
		return false
	}
	c.running, c.byPictures, c.pid, c.last, c.ignored = true, ofPicture, p.pid(), stamp, 0
	return true
}

func (c *clock) now() time.Duration {
	return time.Duration(c.ticks/tickRate)*time.Second + time.Duration(c.ticks%tickRate)*time.Second/tickRate
}

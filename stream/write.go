package stream

import (
	"errors"
	"net"
	"os"
	"time"

	"github.com/vrp/vrp/internal/container/ring"
)

const (
	// smallWrite is the size up to which the cost of a frame matters more than that of its bytes.
	smallWrite = 4 << 10
	// burstGap is the most time between the writes of a burst.
	burstGap = 5 * time.Microsecond
)

var errWriteClosed = errors.New("the connection is closed for writing")

// outgoing is the stream to the peer. Its bytes are written, then posted, then delivered.
type outgoing struct {
	written, posted, delivered uint64

	unsent   unsent
	deadline deadline
	writing  bool
	wroteAt  time.Time
	finished bool
	aborted  bool // by Reset
	credit   credit
	share    share
	ahead    uint64 // how far written may be ahead of delivered

	posting                 bool    // somebody has the turn to post
	next                    message // found no room, if it has a chunk
	recent                  meter
	acceptDue, finishDue    bool
	closePosted, background bool // the second says that Close waits only for the first

	flights   ring.Ring[flight]
	gap       bool // one has failed, so the peer can never read the later ones
	collector collector
}

// Write copies b into the stream. It waits while the peer's window is full, or the path is
// several round trips behind. The bytes of concurrent writes are not mixed.
func (c *Conn) Write(b []byte) (n int, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	out, ourTurn := &c.out, false
	c.calls++
	defer func() {
		c.calls--
		if ourTurn {
			out.writing, out.wroteAt = false, time.Now()
			c.writable.Broadcast()
		}
	}()
	for {
		err = c.writeError()
		if err == nil && out.deadline.passed {
			err = os.ErrDeadlineExceeded
		}
		if err != nil {
			return n, c.opError("write", err)
		}
		taken := 0
		if ourTurn || !out.writing {
			out.writing, ourTurn = true, true
			taken = c.writeSome(b[n:])
		}
		n += taken
		if n == len(b) {
			return n, nil
		}
		if taken == 0 && c.failure == nil {
			c.writable.Wait()
		}
	}
}

// writeSome takes only what may be sent now, so that Close never depends on the peer's reading.
func (c *Conn) writeSome(b []byte) (taken int) {
	out, now := &c.out, time.Now()
	c.path.update(now)
	taken = c.makeRoom(min(uint64(len(b)), uint64(maxPayload), out.credit.left(out.written)))
	if taken == 0 {
		return 0
	}
	if taken >= leastBorrowed {
		c.land() // so that it gets a chunk that is still in the processor's cache
	}
	out.unsent.write(b[:taken])
	out.written += uint64(taken)
	if taken <= smallWrite && now.Sub(out.wroteAt) < burstGap {
		c.pushLater() // so that writes which come faster than frames can be posted share one
	} else {
		c.push()
	}
	return taken
}

// makeRoom returns how many of so many bytes may be written. If none may, a broadcast will follow.
func (c *Conn) makeRoom(bytes uint64) int {
	out := &c.out
	if out.written-out.delivered+bytes > out.ahead {
		c.land()
		out.ahead = out.share.resize(out.written-out.delivered, c.path.ahead())
	}
	// The bytes in flight make room soon, and a sliver would waste a frame.
	if held := out.written - out.delivered; held > 0 && held+bytes > out.ahead {
		c.collectIn(0)
		return 0
	}
	return int(min(bytes, out.ahead))
}

// CloseWrite ends our direction: the peer reads all that was written, and then [io.EOF].
// It does not wait. The other direction goes on, and Close must still be called.
func (c *Conn) CloseWrite() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.out.finished && !c.closed {
		return nil
	}
	if err := c.writeError(); err != nil {
		return c.opError("close", err)
	}
	c.out.finished, c.out.finishDue = true, true
	c.writable.Broadcast()
	c.push()
	return nil
}

func (c *Conn) writeError() error {
	switch {
	case c.closed:
		return net.ErrClosed
	case c.out.finished:
		return errWriteClosed
	}
	return c.failure
}

package conn

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/bulk/internal/protocol"
	"github.com/vrp/vrp/internal/layer"
)

const (
	// creditStep is how many frames are handled between credits. It is well below LeastWindow.
	creditStep = 4
	// nearFrameTime is the round trip that earns one more frame: four round trips at 10 Gbit/s.
	nearFrameTime = 50 * time.Microsecond
)

// inbound is the state of the peer's frames of records.
type inbound struct {
	waiting        []*vrp.Message
	current        *vrp.Message // the reader has it
	taken, granted uint64       // frames; our credit grants them
	// broken is set once a frame has been skipped. None after it is of use, and the reason is on its way.
	broken bool
}

// follow takes the channel's messages as they come, so that an abort is heard while the reader is busy.
func (c *Conn) follow() {
	session := c.knownPeer().session
	_, _ = c.channel.Watch(session, 0) // both are valid, and it ends with the channel
	for {
		m, err := c.channel.Receive(c.ctx)
		switch {
		case err != nil:
			c.lose(cmp.Or(context.Cause(c.sending), err))
			return
		case m.Session != session:
			m.Release()
		case m.End == nil:
			c.onFrame(m)
		case errors.Is(m.End, vrp.ErrPeerSilent) && c.answersLastCall():
			_, _ = c.channel.Watch(session, 0)
		default:
			c.lose(m.End)
			return
		}
	}
}

func (c *Conn) onFrame(m *vrp.Message) {
	h, body, ok := protocol.ParseHeader(m.Data)
	if !ok || h.ID != c.id {
		m.Release()
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.peer.addr, c.peer.identity, c.peer.heardAt = m.From, m.Identity, time.Now()
	if h.ReplyTo >= layer.FirstFreeChannel {
		c.peer.channel = h.ReplyTo
	}
	switch in := &c.in; {
	case h.Kind == protocol.FrameAbort:
		c.peer.aborted = true
		c.fail(protocol.ParseAbort(body), true)
	case len(m.Holes) > 0 || len(m.Data) > protocol.FrameSize || c.peer.channel == 0:
		c.fail(protocol.Violation("a frame is too large, has holes or names no channel"), false)
	case h.Kind == protocol.FrameCredit:
		c.out.allowed = max(c.out.allowed, protocol.ParseCredit(body))
	case !h.HasRecords():
		c.fail(protocol.Violation("a frame is of no known kind"), false)
	case in.broken || m.Skipped > 0 && !h.First:
		in.broken = true
	case in.taken+uint64(len(in.waiting)) >= in.granted:
		c.fail(protocol.Violation("a frame is beyond its credit"), false)
	default:
		in.waiting, m = append(in.waiting, m), nil
	}
	m.Release()
	c.changed.Broadcast()
}

// ReadFrame implements protocol.FrameReader. What came before the peer left is still handed out, since
// it may hold results, or data that need not be sent again.
func (c *Conn) ReadFrame() ([]byte, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	in := &c.in
	in.current.Release()
	in.current = nil
	for c.err == nil && len(in.waiting) == 0 {
		c.changed.Wait()
	}
	if len(in.waiting) == 0 || c.err != nil && !c.remote {
		return nil, c.err
	}
	in.current = in.waiting[0]
	in.waiting = slices.Delete(in.waiting, 0, 1)
	in.taken++
	if c.err == nil && in.taken%creditStep == 1 {
		in.granted = max(in.granted, in.taken+uint64(min(c.window(), c.usefulWindow())))
		c.sendCredit(func() {})
	}
	return in.current.Data, nil
}

// usefulWindow keeps a near sender from running far ahead. Frames that wait only fall out of the processor's cache.
func (c *Conn) usefulWindow() int {
	stats, _ := c.endpoint.PeerStats(c.peer.addr)
	return 2*LeastWindow + int(cmp.Or(stats.MinRTT, time.Second)/nearFrameTime)
}

// sendCredit calls delivered once the peer has it. Credits are not Ordered, so that they wait behind no data.
func (c *Conn) sendCredit(delivered func()) {
	to, f := c.peer.addr, c.peer.frame(protocol.Credit(c.id, c.channel.Number(), c.in.granted), vrp.PriorityNormal)
	c.workers.Go(func() {
		if _, err := c.endpoint.Send(c.sending, to, f); err != nil {
			c.onFrameFailed(err)
		} else {
			delivered()
		}
	})
}

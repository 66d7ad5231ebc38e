package core

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/sabulcore"
	"github.com/vrp/vrp/tolerance"
	"github.com/vrp/vrp/wire"
)

type stage uint8

const (
	blocked stage = iota // waits for room in its lane
	queued               // has room, and no number yet
	sending
	asking  // is to ask for room at the receiver
	waiting // for the receiver to have room
	settled
)

// An Outgoing is one frame on its way. The caller provides the memory, and reads Outcome once
// Owner has been told that it is settled.
type Outgoing struct {
	Outcome Outcome
	Owner   Waiter

	terms []byte // encoded; the memory serves the next frame too
	progress
}

// spareTerms is the most memory that a settled frame keeps for its terms.
const spareTerms = 8 << 10

// progress is all of an Outgoing that is cleared when it settles.
type progress struct {
	data              []byte
	fixedTerms        int // the part of the terms that does not depend on when the frame starts
	limits            tolerance.Limits
	channel           uint16
	ordered           bool
	priority          frame.Priority
	latency, lifetime time.Duration

	session  *session
	lane     *lane
	id       uint64
	stage    stage
	cutter   frame.Cutter
	granted  bool
	endDue   bool // the receiver is to be told that all was sent
	admitted bool
	moves    uint8

	order    *sendOrder
	sequence uint64
	shield   *shield
	grace    time.Duration           // the latency that is left for retransmission
	twice    sabulcore.LossList[int] // bytes whose repair is to be sent twice

	postedAt, expiresAt time.Duration
	timer               timer[Outgoing]
	// exposedAt is when the last byte was first sent. No receiver can deliver the frame earlier.
	exposedAt time.Duration
	delivered bool
	holes     sabulcore.LossList[int]

	allLink, queueLink, repairLink, orderLink link[Outgoing]
}

// Prepare readies f to carry fr, or says what is wrong with fr. It reads only config,
// so it needs no lock.
func (f *Outgoing) Prepare(fr *frame.Frame, config *Config) error {
	if len(fr.Data) > config.MaxFrameSize {
		return &tolerance.FieldError{Field: "Frame.Data", Problem: fmt.Sprintf(
			"is %d bytes; Config.MaxFrameSize is %d", len(fr.Data), config.MaxFrameSize)}
	}
	if err := cmp.Or(fr.Tolerance.Validate(len(fr.Data)), checkTiming(fr)); err != nil {
		return err
	}
	f.Outcome, f.data, f.terms = Outcome{}, fr.Data, f.terms[:0]
	f.channel, f.ordered, f.priority = fr.Channel, fr.Ordered, fr.Priority
	f.latency, f.lifetime = min(fr.Latency, forever), min(fr.Lifetime, forever)
	if fr.Tolerance.MaxLoss == 0 || len(fr.Data) == 0 {
		return nil
	}
	limits, err := fr.Tolerance.Limits(len(fr.Data))
	// Where not one packet may be lost, the frame goes as a reliable one and saves its terms.
	if err != nil || limits.Packets(min(len(fr.Data), leastFullPayload)).InARow == 0 {
		return err
	}
	const fixedSize, rangeSize = 48, 6 // as a rule
	terms := wire.Terms{Limits: limits}
	f.limits, f.terms = limits, terms.Append(slices.Grow(f.terms, fixedSize+rangeSize*len(limits.Critical)))
	f.fixedTerms = len(f.terms)
	if len(f.limits.Critical) > config.MaxCriticalRanges || len(f.terms) > wire.MaxTermsSize/2 {
		return &tolerance.FieldError{Field: "Tolerance.Critical", Problem: fmt.Sprintf(
			"has %d separate ranges; Config.MaxCriticalRanges is %d", len(f.limits.Critical), config.MaxCriticalRanges)}
	}
	return nil
}

func checkTiming(fr *frame.Frame) error {
	switch {
	case fr.Latency < 0:
		return &tolerance.FieldError{Field: "Frame.Latency", Problem: fmt.Sprintf("is %v; it cannot be negative", fr.Latency)}
	case fr.Lifetime < 0:
		return &tolerance.FieldError{Field: "Frame.Lifetime", Problem: fmt.Sprintf("is %v; it cannot be negative", fr.Lifetime)}
	case fr.Priority < frame.PriorityLow || fr.Priority > frame.PriorityHigh:
		return &tolerance.FieldError{Field: "Frame.Priority", Problem: fmt.Sprintf("is %d; it must be from -1 to 1", fr.Priority)}
	}
	return nil
}

// leastFullPayload is what a full packet carries of a frame, at the least.
const leastFullPayload = BasePacketSize - 100

func (f *Outgoing) tolerant() bool { return f.limits.InARow > 0 }

func (f *Outgoing) newCutter() frame.Cutter {
	return frame.NewCutter(tolerance.Range{Start: -len(f.terms), End: len(f.data)})
}

// rewind makes every byte unsent.
func (f *Outgoing) rewind() {
	f.cutter, f.shield = f.newCutter(), nil
	f.endDue, f.exposedAt = false, Never
	f.repairLink.leave()
}

// Post queues a prepared frame.
func (c *Core) Post(now time.Duration, to netip.AddrPort, f *Outgoing) {
	f.postedAt, f.expiresAt = now, Never
	if f.lifetime > 0 {
		f.expiresAt = now + f.lifetime
	}
	c.unsettled++
	c.enqueue(now, to, f)
}

func (c *Core) enqueue(now time.Duration, to netip.AddrPort, f *Outgoing) {
	s := c.sessionTo(now, to)
	if s == nil {
		f.Outcome = Outcome{Cause: CauseNoRoom, Limit: uint64(c.config.MaxPeers)}
		c.settle(now, f)
		return
	}
	f.session, f.granted = s, false
	f.rewind()
	s.attach(f)
	if f.latency > 0 {
		s.out.live.add(now, len(f.data))
	}
	s.noteBusy(now)
	s.wake()
}

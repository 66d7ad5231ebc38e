package send

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/internal/container/list"
	"github.com/vrp/vrp/internal/container/timer"
	"github.com/vrp/vrp/internal/transport/wiresize"
	"github.com/vrp/vrp/sabulcore"
	"github.com/vrp/vrp/tolerance"
	"github.com/vrp/vrp/wire"
)

const (
	// Forever stands in for longer durations, which could overflow when added to the clock.
	Forever = 30 * 365 * 24 * time.Hour
	// maxSpareTerms is the most memory that a settled frame keeps for its terms.
	maxSpareTerms = 8 << 10
)

// A Waiter follows one frame. Its methods must not call back into the core.
type Waiter interface {
	// Admitted says that the frame has room in the send buffer. It is called at most once.
	Admitted()
	// Settled says that the frame's Outcome is set, and that its data is no longer in use.
	Settled()
}

// A Frame is one frame on its way. The caller provides the memory, and reads Outcome once Owner has
// been told that it is settled.
//
// Offsets count from the start of the data, so the terms lie at negative ones.
type Frame struct {
	Outcome Outcome
	Owner   Waiter

	terms []byte // encoded; the memory serves the next frame too
	progress
}

type stage uint8

const (
	blocked stage = iota // waits for room in the send buffer
	queued               // has room, and no number yet
	sending
	asking  // is to ask the receiver for room
	waiting // for the receiver's Go
	settled
)

// progress is all of a Frame that is cleared when it settles.
type progress struct {
	// What the application asked for.
	to                  netip.AddrPort
	identity            frame.Identity // zero for whoever is there
	session             frame.Session  // zero for whichever is current
	once, noWait        bool
	latest, noShed      bool
	supervised          bool
	unwatched           bool // its caller is not expected to wait for it
	data                []byte
	fixedTerms          int // the part of the terms that does not depend on when the frame starts
	limits              tolerance.Limits
	optional            int // bytes that are not critical
	latency, lifetime   time.Duration
	postedAt, expiresAt time.Duration
	channel             uint16
	ordered             bool
	priority            frame.Priority

	stage     stage
	admitted  bool  // its Owner has been told so
	moves     uint8 // from one session to another
	granted   bool  // the receiver has said Go
	unhurried bool  // its receipt may wait
	endDue    bool  // the receiver is to be told that all was sent

	trail trail

	// Its place in a session.
	sender   *Sender
	flow     *flowQueue
	id       uint64
	order    *channelOrder
	sequence uint64
	timer    timer.Timer[Frame]

	allLink, flowLink, repairLink, orderLink, latestLink list.Link[Frame]

	cutter  frame.Cutter
	parity  *protection             // nil if it has none
	shedder *shedder                // nil while it goes whole
	grace   time.Duration           // the latency that is left for retransmission
	twice   sabulcore.LossList[int] // bytes whose repair is to be sent twice
	// endedAt is when the last byte was first sent. No receiver can deliver the frame before exposedAt, which
	// is earlier only if the tolerance may do without the rest when the lifetime ends.
	endedAt, exposedAt time.Duration

	// Its receipt so far.
	delivered bool
	holes     sabulcore.LossList[int]
}

// Prepare readies f to carry fr, or says what is wrong with fr.
func (f *Frame) Prepare(fr *frame.Frame, config *Config) error {
	if len(fr.Data) > config.MaxFrameSize {
		return &tolerance.FieldError{Field: "Frame.Data", Problem: fmt.Sprintf(
			"is %d bytes; Config.MaxFrameSize is %d", len(fr.Data), config.MaxFrameSize)}
	}
	if err := cmp.Or(fr.Tolerance.Validate(len(fr.Data)), checkTiming(fr), checkDelivery(fr, config)); err != nil {
		return err
	}
	f.Outcome, f.data, f.terms = Outcome{}, fr.Data, f.terms[:0]
	f.channel, f.ordered, f.priority = fr.Channel, fr.Ordered, fr.Priority
	f.identity, f.session, f.once, f.noWait = fr.To, fr.Session, fr.Once, fr.NoWait
	f.latest, f.noShed, f.supervised = fr.Latest, fr.NoShed, fr.Supervised && fr.Session != 0
	f.latency, f.lifetime = min(fr.Latency, Forever), min(fr.Lifetime, Forever)
	if fr.Tolerance.MaxLoss == 0 || len(fr.Data) == 0 {
		return nil
	}
	limits, err := fr.Tolerance.Limits(len(fr.Data))
	// Where not one packet may be lost, the frame goes as a reliable one and saves its terms.
	if err != nil || limits.InARow < min(len(fr.Data), wiresize.MinFullPayload) {
		return err
	}
	const fixedSize, rangeSize = 48, 6 // as a rule
	terms := wire.Terms{Limits: limits}
	terms.Limits.Unit = 0 // it follows the terms that planTerms adds
	f.limits, f.terms = limits, terms.Append(slices.Grow(f.terms, fixedSize+rangeSize*len(limits.Critical)))
	f.fixedTerms, f.optional = len(f.terms), len(fr.Data)
	for _, r := range limits.Critical {
		f.optional -= r.Len()
	}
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

func checkDelivery(fr *frame.Frame, config *Config) error {
	switch {
	case fr.Once && (fr.Ordered || fr.Latency > 0 || fr.Tolerance.MaxLoss > 0):
		return &tolerance.FieldError{Field: "Frame.Once", Problem: "cannot go with Ordered, a Latency or a Tolerance"}
	case fr.Latest && fr.Ordered:
		return &tolerance.FieldError{Field: "Frame.Latest", Problem: "cannot go with Ordered; Latest frames are never read out of order"}
	case !config.Identified && !fr.To.IsZero():
		return &tolerance.FieldError{Field: "Frame.To", Problem: "needs Config.PrivateKey, without which peers have no identities"}
	}
	return nil
}

// Data returns that of an unsettled frame.
func (f *Frame) Data() []byte { return f.data }

// MoveData has the frame sent from a copy of its Data from now on.
func (f *Frame) MoveData(same []byte) { f.data = same }

// Identity returns the one that an unsettled frame is for, or zero.
func (f *Frame) Identity() frame.Identity { return f.identity }

// Order returns the channel of an unsettled frame, and whether it is Ordered.
func (f *Frame) Order() (channel uint16, ordered bool) { return f.channel, f.ordered }

// Session returns the one that an unsettled frame must go in, or zero.
func (f *Frame) Session() frame.Session { return f.session }

// To returns the address that an unsettled frame was posted to.
func (f *Frame) To() netip.AddrPort { return f.to }

// Cancel abandons f on both sides, unless it is settled.
func (f *Frame) Cancel(now time.Duration) {
	if f.stage != settled {
		f.sender.abandon(now, f, Failure{Cause: CauseCanceled})
	}
}

func (f *Frame) tolerant() bool { return f.limits.InARow > 0 }

func (f *Frame) timed() bool { return f.latency > 0 || f.expiresAt != timer.Never }

// unsent returns how many bytes have yet to be sent or shed.
func (f *Frame) unsent() int { return f.cutter.Unsent().Len() }

func (f *Frame) exposed() bool { return f.exposedAt != timer.Never }

// rewind makes every byte unsent.
func (f *Frame) rewind() {
	f.resetCutter()
	f.parity, f.shedder, f.endDue, f.trail = nil, nil, false, trail{}
	f.endedAt, f.exposedAt = timer.Never, timer.Never
	f.repairLink.Leave()
}

func (f *Frame) resetCutter() {
	f.cutter = frame.NewCutter(tolerance.Range{Start: -len(f.terms), End: len(f.data)})
}

// appendBytes adds the terms and data at the offsets r to packet.
func (f *Frame) appendBytes(packet []byte, r tolerance.Range) []byte {
	if r.Start < 0 {
		packet = append(packet, f.terms[len(f.terms)+r.Start:len(f.terms)+min(r.End, 0)]...)
	}
	return append(packet, f.data[max(r.Start, 0):max(r.End, 0)]...)
}

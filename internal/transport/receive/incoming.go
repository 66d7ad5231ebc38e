package receive

import (
	"time"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/internal/container/list"
	"github.com/vrp/vrp/internal/container/timer"
	"github.com/vrp/vrp/internal/transport/fec"
	"github.com/vrp/vrp/wire"
)

// incoming is one open frame. Whatever closes it also clears it for reuse, so a method that may do so
// reports whether it is still open.
type incoming struct {
	receiver *Receiver
	id       uint64
	order    *channelOrder // nil unless it is Ordered

	account   *account
	admission admission
	charged   int
	waitLink  list.Link[incoming]

	assembly
	arrival
	timer timer.Timer[incoming]
}

// arrival is what is known of one attempt to send a frame.
type arrival struct {
	decoder    fec.Decoder
	parityDone bool // no more parity will come
	endMarked  bool
	payload    int // the largest fragment so far, which stands for a packet
	recovered  int
	shed       int           // bytes that the sender says it has left out
	calledAt   time.Duration // see lastCall; zero until it is set

	openedAt, endedAt time.Duration
	judgeAt           time.Duration // when the gaps below judgeUpTo have waited long enough
	judgeUpTo         int
}

func newArrival(openedAt time.Duration) arrival {
	return arrival{openedAt: openedAt, endedAt: timer.Never, judgeAt: timer.Never}
}

func (f *incoming) begin(now time.Duration, r *Receiver, p *wire.Fragment) {
	f.receiver, f.id = r, p.Frame
	f.size, f.termsSize, f.hasTerms = p.Size, p.TermsSize, p.TermsSize == 0
	f.data = frame.NewAssembler(p.Size, &r.shared.pool)
	f.arrival = newArrival(now)
	f.account = r.shared.budget.open(r.share, p.Channel)
	if p.Ordered {
		f.order = r.orders.Get(p.Channel)
		f.order.open++
	}
	if r.open == nil {
		r.open = map[uint64]*incoming{}
	}
	r.open[f.id] = f
	f.admit(p.Ask)
}

func (f *incoming) channel() uint16 { return f.account.key.channel }

// onFragment puts p in its place, and delivers the frame if that completes it.
func (f *incoming) onFragment(now time.Duration, p *wire.Fragment) {
	f.earn(len(p.Payload))
	f.receiver.stall.progressed = true
	if !f.place(p.Offset, p.Payload, p.Repair) {
		return
	}
	if p.End {
		f.endMarked = true
		f.data.Window.Sent(f.size)
		if f.awaitsParity() {
			f.parityDone, f.judgeAt = true, timer.Never
		}
	}
	f.payload = max(f.payload, len(p.Payload))
	if !f.decoder.Waiting() || f.recover(f.decoder.BlockAt(p.Offset+f.termsSize)) {
		f.advance(now)
	}
}

// onParity keeps a shard if its block has gaps and there is room, and rebuilds the block if it can.
func (f *incoming) onParity(now time.Duration, p *wire.Parity) {
	if !f.decoder.Agrees(p) {
		f.refuse(wire.ReasonMalformed, 0)
		return
	}
	f.data.Window.Sent(f.size)
	f.payload = max(f.payload, len(p.Fragment.Payload))
	if f.decoder.IsLast(p) {
		f.parityDone, f.judgeAt = true, timer.Never
	}
	f.earn(len(p.Fragment.Payload))
	wanted, bytes := f.mayAllocate(f.size) && f.decoder.Missing(mender{f}, p.Block) > 0, f.decoder.Cost(p)
	if wanted && f.receiver.shared.budget.fits(f.account, bytes) {
		f.charge(bytes)
		f.decoder.Keep(p)
	}
	if f.recover(p.Block) {
		f.advance(now)
	}
}

func (f *incoming) recover(block int) (open bool) {
	return f.decoder.Recover(f.receiver.shared.coder, mender{f}, block)
}

func (f *incoming) deliver() {
	r, channel, order, sequence := f.receiver, f.channel(), f.order, f.terms.Sequence
	switch {
	case !r.shared.channelOpen(channel):
		f.refuse(wire.ReasonChannel, 0)
		return
	case order != nil && !order.awaits(sequence): // one side gave it up, and later ones have gone ahead
		f.refuse(wire.ReasonGivenUp, 0)
		return
	case f.terms.Latest && !r.takeLatest(channel, f.id):
		f.refuse(wire.ReasonReplaced, 0)
		return
	}
	f.allocate()
	m := f.data.Finish()
	r.address(m, channel)
	if f.terms.Once && len(m.Holes) == 0 {
		r.counts.Received.Count(len(m.Data), f.recovered, 0)
		r.completedOnce = true
	} else {
		r.sendReceipt(f.id, m, f.recovered)
	}
	d := Delivery{Message: m, PostedAt: f.startedAt - f.terms.Age, ExpiresAt: f.expiresAt(), supplied: f.supplied != nil}
	if f.terms.Latest {
		d.Replaced = &r.counts.FramesReplaced
	}
	if order != nil {
		d.Order = f.account.key.peer
	}
	d.Ticket = f.close()
	if order == nil {
		r.shared.handOver(d)
	} else {
		order.add(r, heldFrame{sequence, d})
	}
}

func (f *incoming) refuse(reason wire.Reason, limit int) {
	f.receiver.sendRefusal(f.id, f.channel(), reason, limit)
	f.discard()
}

// discard closes f without delivering it.
func (f *incoming) discard() {
	b := &f.receiver.shared.budget
	f.dropData()
	b.refund(f.close())
}

// close forgets f, and returns what it holds of the budget.
func (f *incoming) close() Ticket {
	r, ticket := f.receiver, Ticket{f.account, f.charged}
	delete(r.open, f.id)
	r.timers.Stop(&f.timer)
	f.stopWaiting()
	if f.admission == parked {
		r.parked--
	}
	if f.order != nil {
		f.order.open--
	}
	if r.latest == f {
		r.latest = nil
	}
	r.shared.recycle(f)
	return ticket
}

package bulk

import (
	"cmp"
	"crypto/sha256"
	"errors"
	"iter"
	"sync"
	"sync/atomic"

	"github.com/vrp/vrp/internal/files/delta"
)

// offerBatch is how many entries are offered between two files, so that a slow walk delays no data.
const offerBatch = 256

// An outgoing entry has been offered, and has no result yet.
type outgoing struct {
	origin
	index    uint64
	stopped  atomic.Bool // the receiver cannot use more of it
	answered atomic.Bool
	answer   answer
	sums     []byte // of the receiver's blocks; they come before the answer
	tally    tally

	// Guarded by the sender's lock.
	ended   bool
	outcome outcome
}

// An answer is what the sender keeps of that record.
type answer struct {
	verdict          verdict
	doubt, hasDigest bool
	offset           int64
	state            string
	digest           [sha256.Size]byte
	blockSize        int
}

// A sender offers entries well ahead of their data, so that no file waits for a round trip.
type sender struct {
	*transfer
	throttle   throttle
	nextIndex  uint64
	entered    []*outgoing // the directories that the walk is in
	turns      []*outgoing // in the order that they are to end
	totals     chan record
	wake       chan struct{} // holds a token after an answer or a result
	welcomed   chan struct{} // closes once takesLinks is known
	takesLinks bool
	hardLinks  hardLinks
	sumsHeld   atomic.Int64 // bytes

	mu       sync.Mutex
	pending  map[uint64]*outgoing
	finished bool
}

// send returns nil if the exchange ran to its end, though files may have failed.
func send(t *transfer, tops []origin, terms terms) (err error) {
	s := &sender{
		transfer: t, throttle: throttle{rate: terms.maxRate}, welcomed: make(chan struct{}),
		totals: make(chan record, 1), wake: make(chan struct{}, 1), pending: map[uint64]*outgoing{},
	}
	visits := walk(tops, terms.exclude)
	t.link.yield()
	var helpers sync.WaitGroup
	defer helpers.Wait()
	helpers.Go(func() {
		if sum := s.total(visits); t.link.ctx.Err() == nil {
			t.setTotal(sum)
			s.totals <- sum
		}
	})
	helpers.Go(func() { s.run(visits) })
	err = errPanicked
	defer func() { t.link.fail(cmp.Or(err, errLinkClosed)) }() // which ends the helpers
	return s.hear()
}

func (s *sender) run(visits iter.Seq[visit]) {
	next, stop := iter.Pull(visits)
	defer stop()
	for walking := true; walking || len(s.turns) > 0; {
		if s.link.ctx.Err() != nil {
			return
		}
		offered := 0
		for ; walking && offered < offerBatch && s.hasRoom(); offered++ {
			var v visit
			v, walking = next()
			if walking {
				s.offer(v)
			}
		}
		s.passOnTotal()
		switch {
		case len(s.turns) > 0 && s.turns[0].answered.Load():
			s.sendEntry(s.turns[0])
			s.turns[0], s.turns = nil, s.turns[1:]
		case offered == 0:
			s.out.flush()
			select {
			case <-s.wake:
			case <-s.link.ctx.Done():
			}
		}
		s.out.flushIfOld()
	}
	s.mu.Lock()
	s.finished = true
	s.mu.Unlock()
	s.out.add(record{kind: kindFinish})
	s.out.flush()
}

func (s *sender) hasRoom() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return len(s.pending) < maxPending
}

func (s *sender) passOnTotal() {
	select {
	case sum := <-s.totals:
		s.out.add(sum)
	default:
	}
}

// mayOfferLinks waits for the receiver's welcome.
func (s *sender) mayOfferLinks() bool {
	select {
	case <-s.welcomed:
		return s.takesLinks
	case <-s.link.ctx.Done():
		return false
	}
}

// offerAsLink makes a link of an entry, if the receiver takes them.
func (s *sender) offerAsLink(o *origin) {
	select {
	case <-s.welcomed:
	default:
		s.out.flush() // the request may not have left yet
	}
	switch {
	case !s.mayOfferLinks():
	case o.typ == typeLink:
		o.readLink()
	default:
		o.firstName = s.hardLinks.firstName(o)
	}
}

func (s *sender) offer(v visit) {
	if errors.Is(v.err, errLink) || v.err == nil && v.whole && v.node.Names > 1 {
		s.offerAsLink(&v.origin)
	}
	switch last := len(s.entered) - 1; {
	case v.err != nil:
		s.out.add(record{kind: kindNote, entry: v.entry, fault: faultOf(v.err)})
		s.report(&v.entry, outcome{err: v.err})
		return
	case v.leaving: // a directory ends after its contents, which would change its time
		s.turns, s.entered = append(s.turns, s.entered[last]), s.entered[:last]
		return
	}
	f := &outgoing{origin: v.origin, index: s.nextIndex}
	s.nextIndex++
	if f.typ == typeDirectory {
		s.entered = append(s.entered, f)
	} else {
		s.turns = append(s.turns, f)
	}
	s.mu.Lock()
	s.pending[f.index] = f
	s.mu.Unlock()
	s.out.add(record{kind: kindOffer, index: f.index, entry: f.entry})
}

func (s *sender) sendEntry(f *outgoing) {
	o := s.sendContent(f)
	o.err = withoutPath(o.err)
	s.sumsHeld.Add(-int64(len(f.sums)))
	f.sums = nil
	s.mu.Lock()
	f.ended, f.outcome = true, o
	s.mu.Unlock()
	end := record{kind: kindEnd, index: f.index, same: o.status == Present, fault: faultOf(o.err)}
	copy(end.digest[:], o.digest)
	s.out.add(end)
}

// hear follows the receiver until it finishes.
func (s *sender) hear() error {
	welcome, err := s.in.next()
	if err != nil {
		return err
	} else if welcome.kind != kindWelcome {
		return violation("a record is out of place")
	}
	s.takesLinks = welcome.takesLinks
	close(s.welcomed)
	for {
		r, err := s.in.next()
		if err != nil {
			return err
		}
		s.mu.Lock()
		f, complete := s.pending[r.index], s.finished && len(s.pending) == 0
		settled := r.kind == kindResult && f != nil && f.ended
		if settled {
			delete(s.pending, r.index)
		}
		s.mu.Unlock()
		switch {
		case r.kind == kindFinish && complete:
			return nil
		case settled:
			s.settle(f, r)
		case r.kind == kindDeleted && complete && (r.status == Deleted || r.status == WouldDelete):
			s.report(&r.entry, outcome{status: r.status, err: r.fault.remote()})
		case r.kind == kindSums && f != nil && !f.answered.Load() && s.sumsHeld.Add(int64(len(r.sums))) <= maxSumsHeld+delta.MostSums:
			f.sums = append(f.sums, r.sums...)
		case r.kind == kindAnswer && f != nil && !f.answered.Load() && r.offset <= f.size:
			f.answer = answer{r.verdict, r.doubt, r.hasDigest, r.offset, r.state, r.digest, int(r.blockSize)}
			f.answered.Store(true)
		case r.kind == kindStop && f != nil:
			f.stopped.Store(true)
		default:
			return violation("a record is out of place")
		}
		select {
		case s.wake <- struct{}{}:
		default:
		}
	}
}

// settle prefers our own error, unless the receiver caused it.
func (s *sender) settle(f *outgoing, result record) {
	o, theirs := f.outcome, result.fault.remote()
	o.status, o.warning = result.status, result.warning.err()
	if theirs != nil && (o.err == nil || f.stopped.Load()) {
		o.err = theirs
	}
	s.report(&f.entry, o)
}

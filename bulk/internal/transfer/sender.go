package transfer

import (
	"cmp"
	"crypto/sha256"
	"iter"
	"sync"
	"sync/atomic"

	"github.com/vrp/vrp/bulk/internal/accounts"
	"github.com/vrp/vrp/bulk/internal/conn"
	"github.com/vrp/vrp/bulk/internal/protocol"
	"github.com/vrp/vrp/bulk/internal/source"
)

// offerBatch is how many entries are offered between two files, so that a slow walk delays no data.
const offerBatch = 256

// An outgoing entry has been offered, and has no result yet.
type outgoing struct {
	source.Origin
	index    uint64
	stopped  atomic.Bool // the receiver cannot use more of it
	answered atomic.Bool
	answer   answer
	sums     []byte // of the receiver's blocks; they come before the answer
	tally    tally

	// Guarded by the sender's lock.
	ended   bool
	outcome protocol.Outcome
}

// An answer is what the sender keeps of that record.
type answer struct {
	verdict          protocol.Verdict
	doubt, hasDigest bool
	offset           int64
	state            string
	digest           [sha256.Size]byte
	blockSize        int
}

// A sender offers entries well ahead of their data, so that no file waits for a round trip.
type sender struct {
	*Transfer
	throttle   throttle
	nextIndex  uint64
	entered    []*outgoing // the directories that the walk is in
	turns      []*outgoing // in the order that they are to end
	totals     chan protocol.Record
	wake       chan struct{} // holds a token after an answer or a result
	welcomed   chan struct{} // closes once takesLinks is known
	takesLinks bool
	hardLinks  source.HardLinks
	sumsHeld   atomic.Int64 // bytes

	users, groups *accounts.Table
	owners        protocol.Owners // the last that the receiver was told, without their names

	mu       sync.Mutex
	pending  map[uint64]*outgoing
	finished bool
}

// Send returns nil if the exchange ran to its end, though files may have failed.
func (t *Transfer) Send(tops []source.Origin, selection source.Selection, maxRate int64) (err error) {
	s := &sender{
		Transfer: t, throttle: throttle{rate: maxRate}, welcomed: make(chan struct{}), users: accounts.Users(), groups: accounts.Groups(),
		totals: make(chan protocol.Record, 1), wake: make(chan struct{}, 1), pending: map[uint64]*outgoing{},
	}
	visits := source.Walk(tops, selection)
	t.Conn.Yield()
	var helpers sync.WaitGroup
	defer helpers.Wait()
	helpers.Go(func() {
		if sum := s.total(visits); t.Conn.Context().Err() == nil {
			t.account.SetTotal(sum.Files, sum.Size)
			s.totals <- sum
		}
	})
	helpers.Go(func() { s.run(visits) })
	err = ErrPanicked
	defer func() { t.Conn.Fail(cmp.Or(err, conn.ErrOver)) }() // which ends the helpers
	return s.hear()
}

func (s *sender) run(visits iter.Seq[source.Visit]) {
	next, stop := iter.Pull(visits)
	defer stop()
	for walking := true; walking || len(s.turns) > 0; {
		if s.Conn.Context().Err() != nil {
			return
		}
		offered := 0
		for ; walking && offered < offerBatch && s.hasRoom(); offered++ {
			var v source.Visit
			v, walking = next()
			if walking {
				s.offer(v)
			}
		}
		s.passOnTotal()
		switch ready := len(s.turns) > 0 && s.turns[0].answered.Load(); {
		case ready && s.turns[0].answer.verdict == protocol.WantNothing && s.turns[0].Detach():
			s.turns[0].answered.Store(false)
			s.Out.Add(protocol.Record{Kind: protocol.KindDetach, Index: s.turns[0].index})
		case ready:
			s.sendEntry(s.turns[0])
			s.turns[0], s.turns = nil, s.turns[1:]
		case offered == 0:
			s.Out.Flush()
			select {
			case <-s.wake:
			case <-s.Conn.Context().Done():
			}
		}
		s.Out.FlushIfOld()
	}
	s.mu.Lock()
	s.finished = true
	s.mu.Unlock()
	s.Out.Add(protocol.Record{Kind: protocol.KindFinish})
	s.Out.Flush()
}

func (s *sender) hasRoom() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return len(s.pending) < protocol.MaxPending
}

func (s *sender) passOnTotal() {
	select {
	case sum := <-s.totals:
		s.Out.Add(sum)
	default:
	}
}

func (s *sender) sendEntry(f *outgoing) {
	o := s.sendContent(f)
	o.Err = protocol.WithoutPath(o.Err)
	f.Sent(o.Err)
	s.sumsHeld.Add(-int64(len(f.sums)))
	f.sums = nil
	s.mu.Lock()
	f.ended, f.outcome = true, o
	s.mu.Unlock()
	end := protocol.Record{Kind: protocol.KindEnd, Index: f.index, Same: o.Status == protocol.Present, Fault: protocol.FaultOf(o.Err)}
	copy(end.Digest[:], o.Digest)
	s.Out.Add(end)
}

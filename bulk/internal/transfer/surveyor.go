package transfer

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/vrp/vrp/bulk/internal/protocol"
	"github.com/vrp/vrp/bulk/internal/store"
)

// maxSumsHeld is how many bytes of signatures a sender may be holding when it is sent one more.
const maxSumsHeld = 16 << 20

// A surveyor answers offers. Where that takes reading a file, it does so in the background and in order.
type surveyor struct {
	ctx      context.Context
	cancel   context.CancelFunc
	sink     store.Sink
	replies  chan<- protocol.Record
	queue    chan *incoming
	held     atomic.Int64
	released chan struct{} // holds a token after held has fallen
	working  sync.WaitGroup
}

func startSurveyor(ctx context.Context, sink store.Sink, replies chan<- protocol.Record) *surveyor {
	s := &surveyor{sink: sink, replies: replies, queue: make(chan *incoming, protocol.MaxPending), released: make(chan struct{}, 1)}
	s.ctx, s.cancel = context.WithCancel(ctx)
	s.working.Go(func() {
		for f := range s.queue {
			if s.awaitRoom() {
				s.survey(f)
			}
		}
	})
	return s
}

// answer never waits for a disk.
func (s *surveyor) answer(f *incoming) {
	if f.HasBasis() {
		s.queue <- f
	} else {
		s.send(f, 0)
	}
}

func (s *surveyor) awaitRoom() bool {
	for s.held.Load() > maxSumsHeld && s.ctx.Err() == nil {
		select {
		case <-s.released:
		case <-s.ctx.Done():
		}
	}
	return s.ctx.Err() == nil
}

func (s *surveyor) survey(f *incoming) {
	signature := s.sink.Survey(s.ctx, &f.Item)
	f.sumsHeld = int64(len(signature.Sums))
	s.held.Add(f.sumsHeld)
	for sums := range slices.Chunk(signature.Sums, protocol.MaxText) {
		s.replies <- protocol.Record{Kind: protocol.KindSums, Index: f.index, Sums: string(sums)}
	}
	s.send(f, signature.BlockSize)
}

func (s *surveyor) send(f *incoming, blockSize int) {
	answer := protocol.Record{Kind: protocol.KindAnswer, Index: f.index, Verdict: f.Verdict, Doubt: f.Doubtful(), BlockSize: uint32(blockSize)}
	if f.Sum != nil {
		answer.Offset, answer.State = f.Sum.Size, f.Sum.State()
	}
	answer.Digest, answer.HasDigest = f.BasisDigest()
	f.answered.Store(true)
	s.replies <- answer
}

// release is for a file that has ended, whose signature the sender has let go.
func (s *surveyor) release(f *incoming) {
	if f.sumsHeld > 0 {
		s.held.Add(-f.sumsHeld)
		select {
		case s.released <- struct{}{}:
		default:
		}
	}
}

func (s *surveyor) stop() {
	s.cancel()
	close(s.queue)
	s.working.Wait()
}

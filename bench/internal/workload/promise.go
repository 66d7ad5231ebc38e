package workload

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/bench/internal/harness"
	"github.com/vrp/vrp/bench/internal/transport"
	"github.com/vrp/vrp/internal/testbed/oracle"
)

// The metrics of Promise.
const (
	// Judged counts the different frames that were delivered, and Holed those of them with holes.
	Judged = "frames_judged"
	Holed  = "frames_with_holes"
	// Broken counts the deliveries that the oracle rejected, and Repeated the second deliveries.
	Broken   = "frames_broken"
	Repeated = "frames_repeated"
	// Failed counts the sends that ended in an error.
	Failed = "sends_failed"
	// Missing is how many more receipts there were than frames delivered.
	Missing = "frames_missing"
	// Disputed is the difference between the bytes lost by the receipts and by the messages.
	Disputed = "lost_bytes_disputed"

	receipts     = "receipts"
	receiptsLost = "receipts_lost_bytes"
	messagesLost = "messages_lost_bytes"
)

// Promise sends random frames with random tolerances from many goroutines until the time is up.
// The receiver draws each again from the seed, and has the oracle judge what arrived.
type Promise struct {
	Transport        transport.VRP
	Senders, MaxSize int
}

func (p Promise) frame(seed uint64, tag uint32) vrp.Frame {
	return oracle.RandomFrame(rand.New(rand.NewPCG(seed, uint64(tag))), tag, p.MaxSize)
}

// Send implements harness.Workload.
func (p Promise) Send(ctx context.Context, run *harness.Run) (harness.Metrics, error) {
	endpoint, err := p.Transport.Open(ctx, run.Host)
	if err != nil {
		return nil, err
	}
	end := run.Begin().Add(run.Time)
	var tags atomic.Uint32
	var sent, failed, lost atomic.Int64
	var senders sync.WaitGroup
	for range p.Senders {
		senders.Go(func() {
			for time.Now().Before(end) && ctx.Err() == nil {
				tag := tags.Add(1)
				receipt, err := endpoint.Send(ctx, run.Peers[0], p.frame(run.Seed, tag))
				if err != nil {
					failed.Add(1)
					complain(run.Seed, tag, err)
					continue
				}
				sent.Add(1)
				lost.Add(int64(receipt.Lost))
			}
		})
	}
	senders.Wait()
	return harness.Metrics{receipts: float64(sent.Load()), Failed: float64(failed.Load()), receiptsLost: float64(lost.Load())}, nil
}

// Receive implements harness.Workload.
func (p Promise) Receive(ctx context.Context, run *harness.Run) (harness.Metrics, error) {
	endpoint, err := p.Transport.Open(ctx, run.Host)
	if err != nil {
		return nil, err
	}
	run.Begin(endpoint.Addr())
	c := newCourt(p, run.Seed)
	for {
		// The end of ctx closes the endpoint, which still gives up every frame that has a receipt.
		message, err := endpoint.Receive(context.WithoutCancel(ctx))
		if errors.Is(err, vrp.ErrClosed) {
			return c.metrics, nil
		} else if err != nil {
			return nil, err
		}
		if tag, err := c.judge(message); err != nil {
			complain(run.Seed, tag, err)
		}
		message.Release()
	}
}

// Derive implements harness.Deriver.
func (Promise) Derive(m harness.Metrics) {
	m[Missing] = max(m[receipts]-m[Judged], 0)
	m[Disputed] = math.Abs(m[receiptsLost] - m[messagesLost])
}

func complain(seed uint64, tag uint32, err error) {
	fmt.Fprintf(os.Stderr, "frame %d of seed %d: %v\n", tag, seed, err)
}

// A court keeps the receiver's verdicts.
type court struct {
	promise Promise
	seed    uint64
	seen    map[uint32]bool
	metrics harness.Metrics
}

func newCourt(p Promise, seed uint64) *court {
	return &court{p, seed, map[uint32]bool{}, harness.Metrics{Judged: 0, Holed: 0, Broken: 0, Repeated: 0}}
}

func (c *court) judge(message *vrp.Message) (tag uint32, err error) {
	tag = oracle.Tag(message)
	if c.seen[tag] {
		c.metrics[Repeated]++
		return tag, errors.New("delivered again")
	}
	c.seen[tag] = true
	c.metrics[Judged]++
	c.metrics[messagesLost] += float64(transport.Lost(message))
	if len(message.Holes) > 0 {
		c.metrics[Holed]++
	}
	err = oracle.Judge(c.promise.frame(c.seed, tag), message)
	if err != nil {
		c.metrics[Broken]++
	}
	return tag, err
}

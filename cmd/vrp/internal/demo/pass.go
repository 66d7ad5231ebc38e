package demo

import (
	"context"
	"fmt"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/internal/layer"
	"github.com/vrp/vrp/internal/testbed/impair"
	"github.com/vrp/vrp/internal/testbed/netsim"
)

// A pass is one sending of the input, and what came of it.
type pass struct {
	data   []byte          // as it arrived
	delays []time.Duration // from each frame's due time until it was read; sorted at the end

	frameBytes, holeBytes int
	holes, longestHole    int
	repairedFrames        int
	repairedBytes         int
	forward, back         netsim.Counts
}

// runPass uses new endpoints and a new path, so that neither pass gains from the other.
func runPass(ctx context.Context, src source, o Options) (*pass, error) {
	receiver, err := vrp.Listen("127.0.0.1:0", nil)
	if err != nil {
		return nil, err
	}
	defer receiver.Close()
	path, err := impair.Start(receiver.Addr(), netsim.Shape{Rate: o.Rate, Delay: o.RTT / 2, Loss: o.Loss}, o.Seed)
	if err != nil {
		return nil, err
	}
	defer path.Close()
	sender, err := vrp.Listen("127.0.0.1:0", nil)
	if err != nil {
		return nil, err
	}
	defer layer.CloseNow(sender)

	p := &pass{data: make([]byte, len(src.data))}
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	var sending sync.WaitGroup
	start := time.Now()
	sending.Go(func() {
		if err := p.send(ctx, sender, path.Addr(), src, start); err != nil {
			fail(err)
		}
	})
	if err := p.receive(ctx, receiver, src, start); err != nil {
		fail(err)
	}
	sending.Wait()
	slices.Sort(p.delays)
	p.forward, p.back = path.Counts()
	return p, context.Cause(ctx)
}

func (p *pass) send(ctx context.Context, sender *vrp.Endpoint, to netip.AddrPort, src source, start time.Time) error {
	var pending []*vrp.Pending
	for number := 0; number < src.frames() || len(pending) > 0; {
		var (
			due   <-chan time.Time
			ended <-chan struct{}
		)
		if number < src.frames() {
			due = time.After(time.Until(start.Add(src.due(number))))
		}
		if len(pending) > 0 {
			ended = pending[0].Done()
		}
		select {
		case <-due:
			posted, err := sender.Post(ctx, to, src.frame(number))
			if err != nil {
				return err
			}
			pending = append(pending, posted)
			number++
		case <-ended:
			receipt, err := pending[0].Wait(ctx)
			if err != nil {
				return err
			}
			pending = pending[1:]
			p.repairedBytes += receipt.Recovered
			p.repairedFrames += min(receipt.Recovered, 1)
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}

func (p *pass) receive(ctx context.Context, receiver *vrp.Endpoint, src source, start time.Time) error {
	arrived := make([]bool, src.frames())
	for range src.frames() {
		m, err := receiver.Receive(ctx)
		if err != nil {
			return err
		}
		now := time.Since(start)
		number, err := src.verify(m)
		if err != nil {
			return fmt.Errorf("the promise is broken: %w", err)
		}
		if arrived[number] {
			return fmt.Errorf("the promise is broken: frame %d arrived twice", number)
		}
		arrived[number] = true
		copy(p.data[number*src.payload:], m.Data[headerSize:])
		p.delays = append(p.delays, now-src.due(number))
		p.frameBytes += len(m.Data)
		p.holes += len(m.Holes)
		for _, hole := range m.Holes {
			p.holeBytes += hole.Len()
			p.longestHole = max(p.longestHole, hole.Len())
		}
		m.Release()
	}
	return nil
}

// delay returns the least delay that percent of the frames kept to.
func (p *pass) delay(percent int) time.Duration {
	return p.delays[(percent*len(p.delays)+99)/100-1]
}

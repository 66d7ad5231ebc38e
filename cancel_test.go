package vrp_test

import (
	"context"
	"math"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/wire"
)

func TestCancellingAbandonsTheFrameOnBothSides(t *testing.T) {
	const midway = 500 * time.Millisecond
	cancel := func(t *testing.T, p *pair, f vrp.Frame) error {
		pending := p.post(t, f)
		time.Sleep(midway)
		pending.Cancel()
		require.True(t, ended(pending))
		_, err := pending.Wait(bounded(t))
		return err
	}
	for name, c := range map[string]struct {
		abandon func(*testing.T, *pair, vrp.Frame) error
		cause   error
	}{
		"Send": {func(t *testing.T, p *pair, f vrp.Frame) error {
			_, err := p.sender.Send(within(t, midway), p.receiver.Addr(), f)
			return err
		}, context.DeadlineExceeded},
		"Wait": {func(t *testing.T, p *pair, f vrp.Frame) error {
			_, err := p.post(t, f).Wait(within(t, midway))
			return err
		}, context.DeadlineExceeded},
		"Cancel": {cancel, context.Canceled},
		"Cancel, whose record is lost": {func(t *testing.T, p *pair, f vrp.Frame) error {
			p.forward.drop(1, ofKind(wire.KindCancel))
			t.Cleanup(func() { assert.Equal(t, 1, p.forward.missed()) })
			return cancel(t, p, f)
		}, context.Canceled},
	} {
		runVirtual(t, name, func(t *testing.T) {
			p := newPair(t, longPath, readable)
			f, start := reliable(4<<20), time.Now()
			assert.False(t, failure(t, c.abandon(t, p, f), c.cause).MaybeDelivered)
			assert.Equal(t, midway, time.Since(start))
			require.GreaterOrEqual(t, p.receiver.Stats().Memory, len(f.Data), "the receiver has begun the frame")
			clear(f.Data) // it is ours again, as the race detector can confirm
			sent := p.sender.Stats().BytesOut

			time.Sleep(5 * rtt)
			assert.Zero(t, p.receiver.Stats().Memory)
			assert.Zero(t, peerStats(t, p.sender, p.receiver).FramesPending)
			assert.Less(t, p.sender.Stats().BytesOut-sent, int64(5000), "the sender stopped")
			expectNothing(t, p.receiver)
			deliver(t, p.sender, p.receiver, reliable(1000))
		})
	}
}

func TestAnEndedContextSendsNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPair(t, longPath, nil)
		_, err := p.sender.Send(within(t, 0), p.receiver.Addr(), reliable(100))
		assert.False(t, failure(t, err, context.DeadlineExceeded).MaybeDelivered)
		expectNothing(t, p.receiver)
		assert.Zero(t, p.sender.Stats().BytesOut)
	})
}

func TestCancellingTooLateSaysThatTheFrameMayHaveArrived(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPair(t, longPath, nil)
		p.connect(t)
		p.back.drop(math.MaxInt, nil)
		f := reliable(100)
		_, err := p.sender.Send(within(t, time.Second), p.receiver.Addr(), f)
		assert.True(t, failure(t, err, context.DeadlineExceeded).MaybeDelivered)
		assert.ErrorContains(t, err, "may have been delivered")
		expect(t, p.receiver, f)
		expectNothing(t, p.receiver)
	})
}

func TestCancellingADeliveredFrameChangesNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPair(t, longPath, nil)
		f := reliable(100)
		pending := p.post(t, f)
		receipt := wait(t, pending)
		pending.Cancel()
		assert.Equal(t, receipt, wait(t, pending))
		expect(t, p.receiver, f)
	})
}

func TestACancelledReceiveLeavesTheFrame(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPair(t, longPath, nil)
		f := reliable(100)
		wait(t, p.post(t, f))
		_, err := p.receiver.Receive(within(t, 0))
		require.ErrorIs(t, err, context.DeadlineExceeded)
		expect(t, p.receiver, f)
	})
}

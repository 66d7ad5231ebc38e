package vrp_test

import (
	"context"
	"fmt"
	"net"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/vrptest"
	"github.com/vrp/vrp/wire"
)

func TestShutdownWaitsForDelivery(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPair(t, vrptest.Path{Rate: 20e6, RTT: rtt, Loss: 0.1, Seed: 1}, nil)
		f := reliable(200_000)
		pending := []*vrp.Pending{p.post(t, f), p.post(t, f), p.post(t, f)}

		done := make(chan error, 1)
		go func() { done <- p.sender.Shutdown(bounded(t)) }()
		synctest.Wait()
		_, err := p.sender.Post(bounded(t), p.receiver.Addr(), f)
		assert.False(t, failure(t, err, vrp.ErrClosed).MaybeDelivered, "it takes no new frames")

		require.NoError(t, <-done)
		for _, frame := range pending {
			require.True(t, ended(frame))
			wait(t, frame)
			expect(t, p.receiver, f)
		}
	})
}

func TestShutdownSeesThatSendersGetTheirReceipts(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPair(t, longPath, readable)
		p.warmUp(t)
		p.back.drop(4, ofKind(wire.KindDelivered)) // more than the goodbyes could make up for
		f := reliable(100)
		pending := p.post(t, f)
		expect(t, p.receiver, f)
		require.NoError(t, p.receiver.Shutdown(bounded(t)))
		wait(t, pending)
		assert.Equal(t, 4, p.back.missed())
	})
}

func TestShutdownSaysWhyAFrameWasNotDelivered(t *testing.T) {
	for limit, cause := range map[time.Duration]error{time.Second: context.DeadlineExceeded, time.Minute: vrp.ErrPeerSilent} {
		runVirtual(t, cause.Error(), func(t *testing.T) {
			p := newPair(t, deadPath, nil)
			pending := p.post(t, reliable(100))
			require.ErrorIs(t, p.sender.Shutdown(within(t, limit)), cause)
			assert.True(t, ended(pending))
			_, err := p.sender.Receive(bounded(t))
			assert.ErrorIs(t, err, vrp.ErrClosed)
		})
	}
}

func TestCloseDeliversWhatWasPosted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPair(t, longPath, nil)
		for range 100 {
			p.post(t, reliable(1000))
		}
		start := time.Now()
		require.NoError(t, p.sender.Close())
		assert.Less(t, time.Since(start), 5*rtt)
		assert.EqualValues(t, 100, p.receiver.Stats().Received.Frames)
	})
}

func TestCloseIsImmediateWithNothingPending(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPair(t, longPath, nil)
		deliver(t, p.sender, p.receiver, reliable(1000))
		start := time.Now()
		assert.NoError(t, p.receiver.Close())
		assert.NoError(t, p.sender.Close())
		assert.Zero(t, time.Since(start))
	})
}

func TestCloseCountsWhatItAbandons(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPair(t, deadPath, nil)
		for range 7 {
			p.post(t, reliable(1000))
		}
		p.post(t, vrp.Frame{Lifetime: time.Second}) // it ends as its sender asked
		start := time.Now()
		err := p.sender.Close()
		assert.EqualError(t, err, "vrp: 7 of the frames that were posted failed: the peer never answered; check its address, any firewall, and that the path carries 1,200-byte packets")
		assert.NotErrorIs(t, err, net.ErrClosed)
		assert.Equal(t, 2*time.Second, time.Since(start))
		assert.NoError(t, p.sender.Close())
	})
}

func TestCloseCountsFramesThatFailWhileItWaits(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPair(t, longPath, nil)
		p.post(t, vrp.Frame{Channel: 5})
		p.post(t, vrp.Frame{})
		assert.ErrorContains(t, p.sender.Close(), "1 of the frames that were posted failed: frame to 10.0.0.2:9000 was not delivered: "+vrp.ErrNoChannel.Error())
	})
}

func TestCloseCountsTheFramesOfASessionUnlessTheyAreSupervised(t *testing.T) {
	for name, mishap := range map[string]func(*testing.T, *pair){
		"silent": func(t *testing.T, p *pair) { require.NoError(t, p.SetPath(deadPath)) },
		"gone":   func(_ *testing.T, p *pair) { abort(p.receiver) },
	} {
		for _, supervised := range []bool{false, true} {
			for _, before := range []time.Duration{0, time.Minute} {
				runVirtual(t, fmt.Sprint(name, supervised, before), func(t *testing.T) {
					p := newPair(t, longPath, nil)
					receipt, _ := deliver(t, p.sender, p.receiver, reliable(1))
					mishap(t, p)
					p.post(t, vrp.Frame{Session: receipt.Session, Supervised: supervised})
					time.Sleep(before)
					start := time.Now()
					if err := p.sender.Close(); supervised {
						assert.NoError(t, err)
						assert.Less(t, time.Since(start), time.Second)
					} else {
						assert.ErrorContains(t, err, "1 of the frames")
					}
				})
			}
		}
	}
}

func TestClosingTellsOfEarlierFailuresThatNobodyAskedAbout(t *testing.T) {
	for name, closeIt := range map[string]func(*vrp.Endpoint) error{
		"Close": (*vrp.Endpoint).Close, "Shutdown": func(e *vrp.Endpoint) error { return e.Shutdown(context.Background()) },
	} {
		for _, ignored := range []int{0, 3} {
			synctest.Test(t, func(t *testing.T) {
				p := newPair(t, longPath, nil)
				for range ignored {
					p.post(t, vrp.Frame{Channel: 5})
				}
				asked := p.post(t, vrp.Frame{Channel: 5})
				time.Sleep(time.Minute)
				_, err := asked.Wait(bounded(t))
				require.ErrorIs(t, err, vrp.ErrNoChannel)
				err = closeIt(p.sender)
				if ignored == 0 {
					assert.NoError(t, err, name)
					return
				}
				assert.ErrorIs(t, err, vrp.ErrNoChannel, name)
				if name == "Close" {
					assert.ErrorContains(t, err, "3 of the frames")
				}
			})
		}
	}
}

func TestCloseSaysThatTheLinkWasTooSlow(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPair(t, vrptest.Path{Rate: 1e6}, nil)
		p.post(t, reliable(1<<20))
		assert.EqualError(t, p.sender.Close(), "vrp: 1 of the frames that were posted failed: no receipt came within 2s of closing")
	})
}

func TestShutdownWithAnEndedContextDoesNotWait(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPair(t, longPath, nil)
		pending := p.post(t, reliable(4<<20))
		time.Sleep(3 * rtt)
		require.Positive(t, p.receiver.Stats().Memory)

		start := time.Now()
		require.Error(t, p.sender.Shutdown(expired()))
		_, err := pending.Wait(bounded(t))
		assert.False(t, failure(t, err, vrp.ErrClosed).MaybeDelivered)
		_, err = p.sender.Send(bounded(t), p.receiver.Addr(), reliable(100))
		assert.False(t, failure(t, err, vrp.ErrClosed).MaybeDelivered)
		assert.Zero(t, time.Since(start))

		time.Sleep(2 * rtt)
		assert.Zero(t, p.receiver.Stats().Memory, "the peer was told")
		expectNothing(t, p.receiver)
	})
}

func TestAPeerThatClosesFailsSendsPromptly(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPair(t, longPath, nil)
		pending := p.post(t, reliable(4<<20))
		time.Sleep(3 * rtt)
		require.NoError(t, p.receiver.Close())
		_, err := pending.Wait(within(t, rtt))
		assert.False(t, failure(t, err, vrp.ErrPeerClosed).MaybeDelivered)
	})
}

func TestReceiveDrainsAfterClose(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPair(t, longPath, nil)
		frames := []vrp.Frame{reliable(0), reliable(100), reliable(100_000)}
		for _, f := range frames {
			wait(t, p.post(t, f))
		}
		require.NoError(t, p.receiver.Close())
		for _, f := range frames {
			expect(t, p.receiver, f)
		}
		_, err := p.receiver.Receive(bounded(t))
		assert.ErrorIs(t, err, vrp.ErrClosed)
	})
}

func TestClosingWakesEveryReader(t *testing.T) {
	for name, end := range map[string]func(*testing.T, *pair) error{
		"Close":          func(_ *testing.T, p *pair) error { return p.receiver.Close() },
		"Shutdown":       func(t *testing.T, p *pair) error { return p.receiver.Shutdown(bounded(t)) },
		"the conn fails": func(_ *testing.T, p *pair) error { return p.back.Close() },
	} {
		runVirtual(t, name, func(t *testing.T) {
			p := newPair(t, longPath, nil)
			var group sync.WaitGroup
			for range 4 {
				group.Go(func() {
					_, err := p.receiver.Receive(bounded(t))
					assert.ErrorIs(t, err, vrp.ErrClosed)
					assert.NoError(t, p.receiver.Close(), "closing again is harmless")
				})
			}
			synctest.Wait()
			assert.NoError(t, end(t, p))
			group.Wait()
		})
	}
}

func TestSeveralGoroutinesMayShutDownAtOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPair(t, longPath, nil)
		pending := p.post(t, reliable(200_000))
		var group sync.WaitGroup
		for range 4 {
			group.Go(func() {
				assert.NoError(t, p.sender.Shutdown(bounded(t)))
				assert.True(t, ended(pending))
			})
		}
		group.Wait()
		wait(t, pending)
	})
}

func TestAFrameThatExpiresDoesNotFailShutdown(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPair(t, deadPath, nil)
		pending := p.post(t, vrp.Frame{Lifetime: time.Second})
		assert.NoError(t, p.sender.Shutdown(bounded(t)))
		_, err := pending.Wait(bounded(t))
		assert.ErrorIs(t, err, vrp.ErrExpired)
	})
}

func TestShutdownEndsAsSoonAsItsLastFrameIsCanceled(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const wait = 4100 * time.Millisecond
		p := newPair(t, deadPath, nil) // so that the frame never starts
		start := time.Now()
		time.AfterFunc(wait, p.post(t, reliable(1)).Cancel)
		assert.NoError(t, p.sender.Shutdown(bounded(t)))
		assert.Equal(t, wait, time.Since(start))
	})
}

func TestClosingUnderTrafficIsNoSocketError(t *testing.T) {
	sender := listenWith(t, vrp.Config{})
	for range 100 {
		receiver := listenWith(t, vrp.Config{})
		deliver(t, sender, receiver, reliable(1))
		pending, err := sender.Post(bounded(t), receiver.Addr(), reliable(1<<20))
		require.NoError(t, err)
		require.NoError(t, receiver.Close())
		pending.Cancel()
		require.Zero(t, receiver.Stats().SocketErrors)
	}
}

func TestClosingGivesCausesThatCanBeTested(t *testing.T) {
	runVirtual(t, "Close runs out of time", func(t *testing.T) {
		p := newPair(t, deadPath, nil)
		p.post(t, reliable(10))
		assert.ErrorIs(t, p.sender.Close(), context.DeadlineExceeded)
	})
	runVirtual(t, "Shutdown does, after a failure that was only waited out", func(t *testing.T) {
		p := newPair(t, longPath, nil)
		<-p.post(t, vrp.Frame{Channel: 9}).Done()
		require.NoError(t, p.SetPath(deadPath))
		p.post(t, reliable(10))
		err := p.sender.Shutdown(within(t, time.Second))
		assert.ErrorIs(t, err, context.DeadlineExceeded)
		assert.ErrorIs(t, err, vrp.ErrNoChannel)
	})
}

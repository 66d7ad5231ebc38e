package driver

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// A backlogged host has frames that came while nobody was receiving, so it does not poll.
type backlogged struct {
	*host
	before int64
}

func newBacklogged(t *testing.T, frames int) backlogged {
	client, server := newHosts(t, Config{})
	for range frames {
		require.NoError(t, server.send())
	}
	time.Sleep(time.Second)
	b := backlogged{host: client, before: client.socket.writes.Load()}
	b.take()
	return b
}

func (b backlogged) take() { require.Nil(b.t, <-b.receive(b.context())) }

func (b backlogged) answer() *Pending {
	b.take()
	return b.post(4)
}

func (b backlogged) hasWritten() bool {
	synctest.Wait()
	return b.socket.writes.Load() > b.before
}

func TestAnswersWaitForTheRestOfABacklog(t *testing.T) {
	for name, release := range map[string]func(b backlogged, answer *Pending){
		"it is all taken":     func(b backlogged, _ *Pending) { b.take() },
		"the receiver stalls": func(backlogged, *Pending) { time.Sleep(watchInterval) },
		"somebody waits":      func(_ backlogged, answer *Pending) { answer.Done() },
		"somebody waits on another channel": func(b backlogged, _ *Pending) {
			other, err := b.OpenQueue(7)
			require.NoError(b.t, err)
			go other.Receive(b.context()) //nolint:errcheck // it ends with the test
		},
		"enough have gathered": func(b backlogged, _ *Pending) { postMany(b, leastCorked-2) },
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				b := newBacklogged(t, 4)
				b.answer()
				answer := b.answer()
				require.False(t, b.hasWritten())
				release(b, answer)
				assert.True(t, b.hasWritten())
			})
		})
	}
}

func postMany(b backlogged, count int) {
	for range count {
		b.post(4)
	}
}

func TestALongBacklogGathersMoreAnswers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBacklogged(t, 3*mostCorked)
		for range mostCorked - 1 {
			b.answer()
		}
		require.False(t, b.hasWritten())
		b.answer()
		assert.True(t, b.hasWritten())
	})
}

func TestOnlyABriskReceiverHoldsPostsBack(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBacklogged(t, 4)
		time.Sleep(briskGap)
		b.answer()
		assert.True(t, b.hasWritten(), "a slow one")

		b.answer()
		time.Sleep(time.Second)
		b.before = b.socket.writes.Load()
		b.post(4)
		assert.True(t, b.hasWritten(), "one that has stopped")
	})
}

func TestAnAnswerPostedDuringASlowWriteIsNotForgotten(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := newBacklogged(t, 4)
		b.socket.writeTime.Store(int64(3 * watchInterval))
		go b.post(4)
		require.True(t, b.hasWritten())
		b.before++
		b.take()
		b.answer()
		b.socket.mute.Store(true) // or the peer's Ack would have the reader write
		time.Sleep(3 * watchInterval)
		assert.True(t, b.hasWritten())
	})
}

package vrp_test

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp"
)

func sessionOf(t *testing.T, from, to *vrp.Endpoint) vrp.Session {
	session := peerStats(t, from, to).Session
	require.NotZero(t, session)
	return session
}

func TestAPeersEndComesOnceAndBehindItsFrames(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPair(t, longPath, nil)
		p.connect(t)
		session := sessionOf(t, p.receiver, p.sender)
		_, err := p.receiver.Watch(session, 0)
		require.NoError(t, err)
		for i := range 100 {
			p.post(t, vrp.Frame{Data: []byte{byte(i)}, Ordered: true})
		}
		require.NoError(t, p.sender.Close())
		time.Sleep(time.Minute)

		for i := range 101 {
			m, err := p.receiver.TryReceive()
			require.NoError(t, err)
			assert.Equal(t, session, m.Session)
			assert.Equal(t, p.sender.Addr(), m.From)
			if i < 100 {
				assert.Equal(t, []byte{byte(i)}, m.Data)
				assert.NoError(t, m.End)
			} else {
				assert.ErrorIs(t, m.End, vrp.ErrPeerClosed)
			}
		}
		m, err := p.receiver.TryReceive()
		assert.Nil(t, m)
		assert.NoError(t, err)
		require.NoError(t, p.receiver.Close())
		_, err = p.receiver.TryReceive()
		assert.ErrorIs(t, err, vrp.ErrClosed)
	})
}

func TestAWatchOfASessionThatIsOverEndsAtOnce(t *testing.T) {
	for wait, cause := range map[time.Duration]error{time.Second: vrp.ErrPeerClosed, time.Hour: vrp.ErrPeerSilent} {
		synctest.Test(t, func(t *testing.T) {
			p := newPair(t, longPath, nil)
			p.connect(t)
			session := sessionOf(t, p.sender, p.receiver)
			require.NoError(t, p.receiver.Close())
			time.Sleep(wait)
			_, err := p.sender.Watch(session, time.Hour)
			require.NoError(t, err)
			m, err := p.sender.TryReceive()
			require.NoError(t, err)
			assert.ErrorIs(t, m.End, cause)
			_, err = p.sender.Send(bounded(t), p.receiver.Addr(), vrp.Frame{Session: session})
			assert.False(t, failure(t, err, cause).MaybeDelivered)
		})
	}
}

func TestAWatchEndsWithItsChannelOrItsStop(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPair(t, longPath, nil)
		p.connect(t)
		session := sessionOf(t, p.sender, p.receiver)
		channel, err := p.sender.OpenChannel(0)
		require.NoError(t, err)
		_, err = channel.Watch(session, 0)
		require.NoError(t, err)
		stop, err := p.sender.Watch(session, 0)
		require.NoError(t, err)
		sentInAMinute := func() int64 {
			time.Sleep(time.Second)
			before := p.sender.Stats().PacketsOut
			time.Sleep(time.Minute)
			return p.sender.Stats().PacketsOut - before
		}
		stop()
		assert.Positive(t, sentInAMinute())
		require.NoError(t, channel.Close())
		assert.Zero(t, sentInAMinute())

		_, err = p.sender.Watch(0, 0)
		assert.ErrorIs(t, err, vrp.ErrInvalid)
		_, err = p.sender.Watch(session, -1)
		assert.ErrorIs(t, err, vrp.ErrInvalid)
	})
}

func TestAChannelThatShutsDownStillGivesUpItsFrames(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPair(t, longPath, nil)
		channel, err := p.receiver.OpenChannel(1)
		require.NoError(t, err)
		for range 2 {
			wait(t, p.post(t, vrp.Frame{Channel: 1}))
		}
		channel.Shutdown()
		_, err = p.sender.Send(bounded(t), p.receiver.Addr(), vrp.Frame{Channel: 1})
		assert.ErrorIs(t, err, vrp.ErrNoChannel)
		_, err = channel.Receive(bounded(t))
		assert.NoError(t, err)
		require.NoError(t, channel.Close())
		assert.Zero(t, p.receiver.Stats().Memory)
		_, err = channel.Receive(bounded(t))
		assert.ErrorIs(t, err, vrp.ErrClosed)
	})
}

func TestAnEndpointKeepsWhatIsFirstAttached(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		type key struct{}
		p := newPair(t, longPath, nil)
		assert.Equal(t, 1, p.sender.Attach(key{}, 1))
		assert.Equal(t, 1, p.sender.Attach(key{}, 2))
		assert.Equal(t, 3, p.receiver.Attach(key{}, 3))
	})
}

// A more patient watch keeps the session awake, as a stream's does. The peer's first packets say that it has heard nothing.
func TestAWatchBegunAsAnOutageEndsDoesNotEndOnIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPair(t, longPath, nil)
		receipt, m := deliver(t, p.sender, p.receiver, reliable(1))
		for e, session := range map[*vrp.Endpoint]vrp.Session{p.sender: receipt.Session, p.receiver: m.Session} {
			_, err := e.Watch(session, time.Hour)
			require.NoError(t, err)
		}
		require.NoError(t, p.SetPath(deadPath))
		p.post(t, vrp.Frame{Session: receipt.Session})
		time.Sleep(31 * time.Second)
		require.NoError(t, p.SetPath(longPath))
		p.post(t, vrp.Frame{Session: receipt.Session})
		m, err := p.receiver.Receive(bounded(t))
		require.NoError(t, err)
		_, err = p.receiver.Watch(m.Session, 0)
		require.NoError(t, err)
		for m, err := range p.receiver.Messages(within(t, time.Minute)) {
			assert.True(t, err != nil || m.End == nil)
		}
	})
}

func TestWaitReadableTakesNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPair(t, longPath, nil)
		brief, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		require.ErrorIs(t, p.receiver.WaitReadable(brief), context.DeadlineExceeded)

		p.post(t, vrp.Frame{Data: []byte("old"), Latest: true})
		require.NoError(t, p.receiver.WaitReadable(t.Context()))
		p.post(t, vrp.Frame{Data: []byte("new"), Latest: true})
		time.Sleep(time.Second)
		require.NoError(t, p.receiver.WaitReadable(brief))
		m, err := p.receiver.TryReceive()
		require.NoError(t, err)
		assert.Equal(t, "new", string(m.Data))
		require.Error(t, p.receiver.WaitReadable(brief))

		time.AfterFunc(time.Second, func() { _ = p.receiver.Close() })
		assert.NoError(t, p.receiver.WaitReadable(t.Context()))
	})
}

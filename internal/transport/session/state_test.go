package session

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/vrp/vrp/internal/container/timer"
)

func TestEveryTransition(t *testing.T) {
	for from, want := range map[State][4]State{
		//            portClosed   answered     addressed    ended
		Initiating:  {Bounced, Confirming, Initiating, Ended},
		Bounced:     {Bounced, Confirming, Bounced, Ended},
		Wary:        {Wary, Confirming, Wary, Ended},
		Responding:  {Responding, Responding, Established, Ended},
		Confirming:  {Confirming, Confirming, Established, Ended},
		Established: {Established, Established, Established, Ended},
		Ended:       {Ended, Ended, Ended, Ended},
	} {
		assert.Equal(t, want, [4]State{from.on(portClosed), from.on(answered), from.on(addressed), from.on(ended)}, "from %d", from)
	}
}

func TestSilenceCountsFromTheStartOfWorkOrTheLastAnswer(t *testing.T) {
	const s = time.Second
	var l liveness
	assert.Equal(t, timer.Never, l.silentFor(10*s))
	l.setBusy(60*s, true)
	assert.Equal(t, 70*s, l.silentFor(10*s))
	l.onPacket(61*s, true)
	assert.Equal(t, 70*s, l.silentFor(10*s), "a peer that talks but does not answer may not hear us")
	l.onPacket(62*s, false)
	assert.Equal(t, 72*s, l.silentFor(10*s))
	l.setBusy(63*s, false)
	assert.Equal(t, timer.Never, l.silentFor(10*s))
	assert.Equal(t, 62*s+restAfter, l.restDeadline())
}

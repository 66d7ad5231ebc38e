package sabulcore

import "time"

const (
	// rivalShare is what we hold against senders that keep a queue.
	rivalShare = 0.5
	// One drain that finds a foreign queue may have met a new route, so it takes leastStrikes.
	// A rival's own cut can make the queue look ours, so they are then counted as mostStrikes.
	leastStrikes, mostStrikes = 2, 4
	// A drain that finds the queue ours leaves goalFade of the goal, so that one mistake costs little.
	goalFade = 7.0 / 8
)

// A rivalry is what drains have shown of senders that keep a queue, as TCP does. To yield to their delay
// would only hand them the link. They hold a window, so their rate falls as the round trip grows, and
// the sender aims at the round trip that leaves it rivalShare. The ceiling keeps it from taking more than TCP would.
type rivalry struct {
	strikes int
	goal    time.Duration
}

func (r *rivalry) active() bool { return r.goal > 0 }

func (r *rivalry) sure() bool { return r.strikes == mostStrikes }

// allowance is what to add to the target queue.
func (r *rivalry) allowance(base time.Duration) time.Duration { return max(r.goal-base, 0) }

// onForeignQueue takes a drain in which we had that share, at that round trip.
func (r *rivalry) onForeignQueue(share float64, rtt time.Duration) {
	r.strikes = min(r.strikes+1, mostStrikes)
	if r.strikes < leastStrikes {
		return
	}
	if !r.active() {
		r.strikes = mostStrikes
	}
	r.goal = scale(rtt, (1-min(max(share, 0), ownShare))/(1-rivalShare))
}

func (r *rivalry) onOwnQueue() {
	r.strikes, r.goal = max(r.strikes-1, 0), scale(r.goal, goalFade)
	if r.strikes < leastStrikes {
		r.goal = 0
	}
}

package sabulcore

import (
	"math"
	"time"
)

const (
	// floorLife is how long the least round trip is believed without being seen again.
	floorLife = 15 * time.Second
	// stallMemory is how long a hold-up is remembered.
	stallMemory = 2 * time.Second
	// delayNoise is the queue that cannot be told from none, since the pacer sends in bursts of a millisecond.
	delayNoise  = 1250 * time.Microsecond
	largePacket = 1000
	// blindLoss is the most loss that passes for chance without the queue's being seen empty,
	// and confirmedBlindLoss the same once it has stayed put while the rate was halved twice.
	blindLoss, confirmedBlindLoss = 0.02, 0.1
	// leastRecent is the fewest packets over which recent loss is judged.
	leastRecent = 200
)

// delayGauge tells how long the queue is.
type delayGauge struct {
	base     time.Duration // the round trip with no queue of ours
	standing recentMin
	emptyAt  time.Duration // when the last packet to find no such queue was sent

	floor   time.Duration // the round trip with no queue at all
	floorAt time.Duration
	peak    time.Duration // the longest of late

	latest, previous time.Duration
	// stall is the longest hold-up of late that was no queue, and falling the one being let go.
	stall, falling time.Duration
}

func (g *delayGauge) add(now time.Duration, s *Sample, span, slack time.Duration) {
	g.standing.add(now, s.RTT, span)
	// One lucky packet on a jittery path must not lower the base: it takes two spans to do that.
	if low := max(g.standing.current, g.standing.previous); g.base == 0 || low < g.base {
		g.base = low
	}
	if g.floor == 0 || now-g.floorAt > floorLife {
		g.floor, g.floorAt = g.base, now
	}
	// On a slow link a small packet is faster than a full one by more than the noise.
	if s.RTT <= g.floor+delayNoise && s.Size >= largePacket {
		g.floor, g.floorAt = min(g.floor, s.RTT), now
	}
	if s.RTT-g.base <= slack {
		g.emptyAt = s.SentAt
	}
	g.peak = max(g.peak, g.standing.get())
	g.previous, g.latest = g.latest, s.RTT
}

// watchStalls looks for packets that were held up and let go together, by a radio or a busy machine.
// They come back much faster than due, where a queue at a bottleneck would run out at its own pace.
func (g *delayGauge) watchStalls(s *Sample, due time.Duration) {
	if fall := g.previous - s.RTT; fall > 0 && s.SendSpan-fall < due/4 {
		g.falling += fall
	} else {
		g.falling = 0
	}
	g.stall = max(g.stall, g.falling)
}

// fadeStall lets span pass.
func (g *delayGauge) fadeStall(span time.Duration) {
	g.stall = scale(g.stall, math.Exp(-float64(span)/float64(stallMemory)))
}

func (g *delayGauge) queue() time.Duration { return max(g.standing.get()-g.base, 0) }

// quiet reports whether the queue was far from full around the newest packets, so that any lost
// among them were not lost to overflow.
func (g *delayGauge) quiet() bool {
	return max(g.latest, g.previous)-g.floor <= max((g.peak-g.floor)/2, delayNoise)
}

// depth is the whole queue, others' too.
func (g *delayGauge) depth() time.Duration { return max(g.standing.get()-g.floor, 0) }

func (g *delayGauge) fade() { g.peak -= (g.peak - g.floor) / 16 }

func (g *delayGauge) rebase(now, sentAt, base time.Duration) {
	g.base, g.emptyAt, g.standing = base, sentAt, recentMin{base, base, now}
}

// lossGauge tells congestion from the loss that the path has at any rate.
type lossGauge struct {
	background, recent, latest lossCount
	judgeFrom                  time.Duration // the loss of packets sent earlier has been answered

	pending pendingEvidence
	proven  float64 // the most that has lately got through
}

// evidence counts packets from which the background may be learned.
type evidence struct {
	all, calm lossCount // calm are those that met no queue
}

func (e *evidence) add(news lossCount, quiet bool) {
	e.all.add(news)
	if quiet {
		e.calm.add(news)
	}
}

// pendingEvidence was sent at up to rate. It is closed while it waits for more than that to get through.
type pendingEvidence struct {
	evidence
	rate   float64
	closed bool
}

// countSince counts the news in f of packets sent from that time on.
func countSince(f *Feedback, from time.Duration) (news lossCount) {
	if f.Newest.RTT == 0 || f.Newest.SentAt >= from {
		news.packets = float64(f.Arrived.Packets)
	}
	if f.LostSentAt >= from {
		news.add(lossCount{float64(f.Lost.Packets), float64(f.Lost.Packets), float64(f.LossRuns)})
	}
	return news
}

// add takes news of packets sent at rate, and reports whether there is now more loss than chance explains.
func (g *lossGauge) add(f *Feedback, quiet bool, rate, roundPackets float64) (alarm bool) {
	news := countSince(f, g.judgeFrom)
	g.latest.add(news)
	g.latest.trim(max(roundPackets/4, leastCheck))
	g.recent.add(news)
	g.recent.trim(max(roundPackets, leastRecent))
	if !g.pending.closed {
		g.pending.add(news, quiet)
		g.pending.rate = max(g.pending.rate, rate)
	}
	return news.lost > 0 && g.recent.exceeds(&g.background)
}

// endRound takes the pending packets as background once more than their rate is known to get through.
// A policer drops with no queue, but never below the rate that it lets pass.
func (g *lossGauge) endRound(speed float64) {
	g.proven = max(g.proven*0.99, speed*(1-max(g.recent.rate(), g.latest.rate())))
	g.pending.closed = g.pending.rate > g.proven
	if !g.pending.closed {
		g.learn(&g.pending.evidence, blindLoss)
		g.pending = pendingEvidence{}
	}
}

// restart forgets the news of packets sent before that time.
func (g *lossGauge) restart(from time.Duration) {
	*g = lossGauge{background: g.background, proven: g.proven, judgeFrom: from}
}

// learn adds to the background. Where jitter, or a queue that others keep, leaves too few packets
// that surely met no overflow, it believes no more loss than most.
func (g *lossGauge) learn(e *evidence, most float64) {
	if e.calm.packets >= e.all.packets/4 {
		g.background.learn(e.calm)
		return
	}
	most = max(most, g.background.background())
	blind := g.background
	blind.learn(e.all)
	if blind.rate() > most {
		excess := most / blind.rate()
		blind.lost, blind.runs = blind.lost*excess, blind.runs*excess
	}
	g.background = blind
}

// recentMin is the least round trip of the last one to two spans. Jitter and batching only ever add
// delay, so the least one shows the queue that stands.
type recentMin struct {
	current, previous time.Duration
	since             time.Duration
}

func (m *recentMin) add(now, rtt, span time.Duration) {
	if m.current == 0 || now-m.since >= 2*span {
		*m = recentMin{rtt, rtt, now}
	} else if now-m.since >= span {
		*m = recentMin{rtt, m.current, now}
	}
	m.current = min(m.current, rtt)
}

func (m *recentMin) get() time.Duration { return min(m.current, m.previous) }

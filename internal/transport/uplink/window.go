package uplink

import (
	"cmp"
	"math"
	"time"

	"github.com/vrp/vrp/sabulcore"
)

const (
	firstWindow, leastWindow, mostWindow = 128 << 10, crowd * packet, 1 << 30
	// A round lasts for a round trip and for leastRound, and until leastSamples Acks have come.
	leastRound, leastSamples = 20 * time.Millisecond, 4
	// The window doubles each round trip until queuedAcks in a row have met firstQueue. It then gains searchGain
	// a round until its first cut, as in HyStart++ (https://www.rfc-editor.org/rfc/rfc9406).
	firstQueue, queuedAcks, searchGain = 4 * time.Millisecond, 12, 0.2
	// It is cut if every packet of a round meets mostQueue. With more than someLoss that is managedQueue,
	// at which CoDel begins to drop, and its drops look like chance.
	mostQueue, managedQueue, someLoss = 25 * time.Millisecond, 5 * time.Millisecond, 0.02
	// A cut keeps between these shares of what was in flight, and after overflow at most overflowCut.
	deepestCut, gentlestCut, overflowCut = 0.5, 0.9, 0.75
	// After a cut it gains firstGain a round. That doubles after each boldRounds without a cut.
	firstGain, boldRounds = 1.0 / 32, 4
	// A window grows to at most mostUnused times what is in flight, since more would be untested.
	mostUnused = 4
	// helloGain is the part of a Hello that opens the window, since its answer cannot show a queue.
	helloGain = 4
	// The pace spreads the window over this part of a round trip.
	paceShare = 0.8
)

// A window follows what the link holds. The peers' own bottlenecks must not shrink it, so it heeds only the queue
// that all of them meet (https://www.rfc-editor.org/rfc/rfc8382#section-1), and overflow that none can have caused alone.
type window struct {
	bytes  int           // zero is firstWindow
	rtt    time.Duration // the mean, over all Acks
	found  bool          // it has met the link's limit
	calm   int           // rounds of growth since the last cut
	queued int           // Acks in a row that have shown firstQueue
	cutAt  time.Duration

	round    round
	overflow overflowGauge

	// A queue that cuts do not shorten is of others' making. It may swing by half, as TCP's does.
	foreign time.Duration
	uncut   round // the one that began the present run of cuts, if any
}

type round struct {
	startAt time.Duration
	queue   time.Duration // the least
	samples int
	arrived int     // bytes
	rate    float64 // of those, once it has ended
	most    int     // bytes in flight
	limited bool    // a flow has had to wait
}

func (w *window) size() int { return cmp.Or(w.bytes, firstWindow) }

func (w *window) congestedLately(now time.Duration) bool {
	return w.cutAt > 0 && now < w.cutAt+troubleLasts
}

func (w *window) timeFor(bytes int) time.Duration {
	return time.Duration(paceShare * float64(w.rtt) * float64(bytes) / float64(w.size()))
}

// Observe takes what one of f's paths has learned, that path's least round trip, and what f now has in flight.
func (u *Uplink) Observe(now time.Duration, f *Flow, news *sabulcore.Feedback, minRTT time.Duration, inFlight int) {
	w, r, sample := &u.window, &u.window.round, &news.Newest
	if sample.RTT > 0 {
		w.rtt = cmp.Or(w.rtt, sample.RTT)
		w.rtt += (sample.RTT - w.rtt) / 16
	}
	if !u.Crowded() {
		return
	}
	if news.Outage > 0 {
		u.outageAt = now
	}
	r.most, r.arrived = max(r.most, u.inFlight), r.arrived+news.Arrived.Bytes
	if r.limited && !w.found {
		w.open(int(f.inFlight) - inFlight)
	}
	u.count(f, inFlight)
	if f.light && (news.Lost.Packets == 0 || news.LostSentAt >= w.cutAt) {
		w.overflow.add(news)
	}
	if overflow := w.overflow.share(); overflow > 0 {
		w.cut(now, min(1-overflow, overflowCut))
	}
	if sample.RTT == 0 || sample.SentAt < w.cutAt {
		return
	}
	queue := sample.RTT - minRTT
	w.endStartIfQueued(queue)
	if r.samples == 0 || queue < r.queue {
		r.queue = queue
	}
	r.samples++
	if sample.SentAt >= r.startAt && now >= r.startAt+leastRound && r.samples >= leastSamples {
		w.endRound(now)
	}
}

// OnHelloEnded takes the end of the wait for a first Hello's answer, be it in vain.
func (u *Uplink) OnHelloEnded(f *Flow) {
	if w := &u.window; u.waiting > 0 && !w.found {
		w.bytes = min(w.size()+int(f.inFlight)/helloGain, mostWindow)
	}
}

func (w *window) endRound(now time.Duration) {
	w.foreign = min(w.foreign, w.round.queue)
	w.round.rate = float64(w.round.arrived) / (now - w.round.startAt).Seconds()
	queue, most := w.round.queue-w.foreign*3/2, mostQueue
	if w.overflow.loss() > someLoss {
		most = managedQueue
	}
	switch {
	case queue > most && w.cutsWereInVain():
		w.foreign, w.bytes, w.uncut = w.round.queue, max(w.uncut.most, w.size()), round{}
	case queue > most:
		w.uncut = cmp.Or(w.uncut, w.round)
		w.cut(now, (1-w.overflow.loss()/2)*(1-float64(queue-most/2)/float64(w.rtt)))
	case w.round.limited && w.found:
		w.uncut = round{}
		w.grow()
	case !w.congestedLately(now): // live data has shown that the link holds this much
		w.bytes = max(w.size(), min(w.round.most, mostWindow))
	}
	w.overflow.fade()
	w.round = round{startAt: now, limited: w.round.limited && !w.found}
}

// cutsWereInVain reports whether they have cost much of the rate, and left the queue.
func (w *window) cutsWereInVain() bool {
	return w.round.rate < w.uncut.rate*2/3 && w.round.queue > w.uncut.queue*3/4
}

func (w *window) endStartIfQueued(queue time.Duration) {
	w.queued++
	if queue < firstQueue {
		w.queued = 0
	}
	w.found = w.found || w.queued >= queuedAcks
}

func (w *window) grow() {
	const boldest = 5 // doublings, which bring the gain to 1
	w.calm++
	gain := firstGain * math.Exp2(float64(min(w.calm/boldRounds, boldest)))
	if w.cutAt == 0 {
		gain = max(gain, searchGain)
	}
	w.open(max(int(gain*float64(w.size())), packet))
}

func (w *window) open(bytes int) {
	most := int(min(mostUnused*int64(w.round.most), mostWindow))
	w.bytes = max(w.size(), min(w.size()+min(bytes, mostWindow-w.size()), most))
}

func (w *window) cut(now time.Duration, keep float64) {
	w.bytes = max(int(float64(min(w.size(), max(w.round.most, w.size()/2)))*min(max(keep, deepestCut), gentlestCut)), leastWindow)
	w.found, w.calm, w.cutAt, w.overflow, w.round = true, 0, now, overflowGauge{}, round{startAt: now}
}

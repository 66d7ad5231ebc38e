package media

import "time"

const (
	// longestInterval is somewhat more than the 100 ms that H.222.0 allows between two PCRs (section 2.7.2).
	longestInterval = 150 * time.Millisecond
	// jumpTolerance is how far a timestamp may be from its packet's arrival through jitter alone.
	jumpTolerance = 50 * time.Millisecond
	// stallTime is how long packets may come without a timestamp before their arrival stands in for one.
	stallTime = 500 * time.Millisecond
)

// A timeline says when each packet is due, on a clock that neither wraps nor jumps. The packets between two marks are spread evenly.
//
// The marks are the PCRs of one program, or else the timestamps of its pictures. A muxer with no fixed rate derives
// its PCR from the pictures, and sends it only with some. The others are then marks too, or a large picture would move them.
type timeline struct {
	marks []mark
	pace  time.Duration // of a packet, between the last two
	// stalling says that no timestamp has come since stalledAt, though packets have.
	stalling  bool
	stalledAt time.Duration

	running, byPCR bool
	pid            uint16
	ignored        int
	stamp          uint64        // the last that was followed,
	stampAt        time.Duration // its time,
	interval       time.Duration // and the usual step

	// lead is how far a picture's timestamp is ahead of the PCR that comes with it.
	lead                    uint64
	leads, unsteady, padded bool
}

// A mark is the time of the packet with an index.
type mark struct {
	index int64
	at    time.Duration
}

func (t *timeline) last() mark { return t.marks[len(t.marks)-1] }

func ticksBetween(from, to uint64) time.Duration {
	const half = (tickMask + 1) / 2
	return time.Duration(int64((to-from+half)&tickMask)-half) * time.Second / tickRate
}

// read takes the next packet, and the time that it would have if it came as quickly as any. It reports whether the clock starts anew from that.
func (t *timeline) read(p packet, index int64, expected time.Duration) (restarted bool) {
	t.padded = t.padded || p.pid() == nullPID
	pcr, hasPCR := p.pcr()
	dts, hasDTS := p.decodingTime()
	followed := t.running && p.pid() == t.pid
	switch {
	case !hasPCR && !hasDTS:
	case followed && t.byPCR && hasPCR:
		t.noteLead(dts-pcr, hasDTS)
		return t.advance(pcr, index, expected, p.fieldFlags()&discontinuityFlag != 0)
	case followed && !t.byPCR && !hasPCR:
		return t.advance(dts, index, expected, false)
	case t.running && (t.byPCR || !hasPCR) && t.ignored < patience:
		t.ignored++
		if step := ticksBetween(t.stamp, dts-t.lead); followed && t.leads && !t.unsteady && !t.padded && step > 0 && step < longestInterval {
			t.mark(index, t.stampAt+step)
		}
	default:
		t.running, t.byPCR, t.pid, t.leads, t.unsteady = true, hasPCR, p.pid(), false, false
		t.noteLead(dts-pcr, hasPCR && hasDTS)
		if !hasPCR {
			pcr = dts
		}
		return t.advance(pcr, index, expected, true)
	}
	return false
}

func (t *timeline) noteLead(lead uint64, known bool) {
	if known {
		t.lead, t.leads, t.unsteady = lead, true, t.leads && ticksBetween(t.lead, lead).Abs() > time.Millisecond
	}
}

// advance tells a gap from a jump by the arrival: after a gap, as much time has really passed.
func (t *timeline) advance(stamp uint64, index int64, expected time.Duration, jumped bool) (restarted bool) {
	step := ticksBetween(t.stamp, stamp)
	at := t.stampAt + step
	switch {
	case jumped || step < 0 || step > longestInterval && at > expected+jumpTolerance:
		at = t.stampAt + t.interval
		restarted = len(t.marks) == 0 || expected > at+jumpTolerance
		if restarted {
			at = expected
		}
	case step <= longestInterval:
		t.interval = step
	}
	t.stamp, t.stampAt, t.ignored = stamp, at, 0
	t.mark(index, at)
	return restarted
}

// markIfStalled takes the last of some packets that had no timestamp.
func (t *timeline) markIfStalled(index int64, expected time.Duration) {
	if !t.stalling {
		t.stalling, t.stalledAt = true, expected
	}
	if len(t.marks) == 0 || expected-t.stalledAt > stallTime {
		t.mark(index, expected)
		t.stalling = true
	}
}

func (t *timeline) mark(index int64, at time.Duration) {
	if len(t.marks) > 0 {
		last := t.last()
		at = max(at, last.at)
		t.pace = min(at-last.at, longestInterval) / time.Duration(index-last.index)
	}
	t.marks, t.stalling = append(t.marks, mark{index, at}), false
}

// timeOf returns when a datagram is due, and forgets what went before. One that has a mark leaves at just
// that time, unless the stream has a fixed rate to keep.
func (t *timeline) timeOf(first, packets int64) time.Duration {
	for len(t.marks) > 1 && t.marks[1].index <= first {
		t.marks = t.marks[1:]
	}
	from := t.marks[0]
	switch {
	case from.index >= first:
		return from.at
	case len(t.marks) == 1:
		return from.at + min(t.pace*time.Duration(first-from.index), t.interval)
	case !t.padded && t.marks[1].index < first+packets && t.marks[1].at-from.at <= longestInterval:
		return t.marks[1].at
	}
	to := t.marks[1]
	span := to.at - from.at
	if span > longestInterval { // the packets belong before the gap
		span = min(t.interval, span)
	}
	return from.at + span*time.Duration(first-from.index)/time.Duration(to.index-from.index)
}

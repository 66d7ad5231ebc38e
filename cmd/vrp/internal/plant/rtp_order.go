package plant

import (
	"cmp"
	"slices"
	"time"

	"github.com/pion/rtp"

	"github.com/vrp/vrp/cmd/vrp/internal/plant/reorder"
)

const (
	// reorderTime is how long a packet waits for those before it.
	reorderTime = 30 * time.Millisecond
	// A number this far from the expected one is of another run: https://www.rfc-editor.org/rfc/rfc3550#appendix-A.1.
	maxDropout = 3000
	// switchTime is the silence after which a run gives way to another. It outlasts the pause between two pictures.
	switchTime = 250 * time.Millisecond
	// sourceRest is the silence after which a source may be another, though it looks the same.
	sourceRest = time.Second
)

// An rtpOrder follows one run of one sender, and puts its packets in order. Its times are since any fixed start.
type rtpOrder struct {
	buffer reorder.Buffer
	news   *news
	ready  [][]byte

	last   *arrival  // of the run, or nil before the first
	strays []arrival // what has come since then, and is not of the run
}

type arrival struct {
	*rtp.Packet
	at time.Duration
}

func (o *rtpOrder) ahead(a arrival) int64 {
	return int64(int16(a.SequenceNumber - uint16(o.buffer.Next())))
}

func (o *rtpOrder) belongs(a arrival) bool {
	if o.last == nil || a.SSRC != o.last.SSRC {
		return false
	}
	ahead, silence := o.ahead(a), a.at-o.last.at
	if silence < sourceRest {
		// Once a restart is suspected, its numbers must not pass for duplicates as they near the old ones.
		return ahead < maxDropout && ahead > -maxDropout && (ahead >= 0 || len(o.strays) == 0)
	}
	// The sender's clock runs on through an outage, and not through a restart.
	passed := time.Duration(a.Timestamp-o.last.Timestamp) * time.Second / rtpClockRate
	return ahead == 0 || ahead > 0 && (passed-silence).Abs() < sourceRest
}

func (o *rtpOrder) put(a arrival) {
	if !o.belongs(a) {
		o.strays = append(o.strays, a)
		return
	}
	if len(o.strays) > 0 && o.strays[0].SSRC != a.SSRC {
		o.news.tell("A second RTP sender is ignored while the first one sends")
	}
	o.strays = nil
	o.hold(a)
	o.release(-1)
}

func (o *rtpOrder) hold(a arrival) {
	o.last = &a
	o.buffer.Put(reorder.Packet{Number: o.buffer.Next() + o.ahead(a), Time: a.at, Data: a.Payload})
}

// gapDue is when the first gap is given up. Each has its own time, which runs from the first packet that overtook it.
func (o *rtpOrder) gapDue() time.Duration {
	return slices.MinFunc(o.buffer.Held(), func(a, b reorder.Packet) int { return cmp.Compare(a.Time, b.Time) }).Time + reorderTime
}

func (o *rtpOrder) release(now time.Duration) {
	for len(o.buffer.Held()) > 0 && (o.buffer.Held()[0].Number == o.buffer.Next() || now >= 0 && o.gapDue() <= now) {
		if payload := o.buffer.Take(); len(payload) > 0 {
			o.ready = append(o.ready, payload)
		}
	}
}

// due returns when expire has work, if it will have any.
func (o *rtpOrder) due() (time.Duration, bool) {
	switch {
	case len(o.buffer.Held()) > 0:
		return o.gapDue(), true
	case len(o.strays) == 0:
		return 0, false
	case o.last == nil:
		return o.strays[0].at + reorderTime, true
	}
	return max(o.strays[0].at+reorderTime, o.last.at+switchTime), true
}

func (o *rtpOrder) expire(now time.Duration) {
	o.release(now)
	if due, waiting := o.due(); !waiting || due > now {
		return
	}
	if o.last != nil {
		o.news.tell("The RTP stream has started afresh")
	}
	newest := o.strays[len(o.strays)-1]
	o.buffer.Start(int64(newest.SequenceNumber))
	run := slices.DeleteFunc(o.strays, func(a arrival) bool { return a.SSRC != newest.SSRC || max(o.ahead(a), -o.ahead(a)) >= maxDropout })
	first := slices.MinFunc(run, func(a, b arrival) int { return cmp.Compare(o.ahead(a), o.ahead(b)) })
	o.buffer.Start(int64(first.SequenceNumber))
	for _, a := range run {
		o.hold(a)
	}
	o.strays = nil
	o.release(now)
}

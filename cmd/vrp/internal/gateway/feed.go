package gateway

import (
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/cmd/vrp/internal/report"
	"github.com/vrp/vrp/cmd/vrp/internal/roster"
	"github.com/vrp/vrp/internal/units"
	"github.com/vrp/vrp/media"
)

const (
	// tickInterval is how often standings are looked at.
	tickInterval = 250 * time.Millisecond
)

// A feed is one incoming stream. It decides which sender has it, and notices when that one stops.
type feed struct {
	endpoint *vrp.Endpoint
	label    string // for notices
	stream   media.Receiver

	sender  peer
	heardAt time.Time              // of its last chunk
	rivals  map[vrp.Session]*rival // all who offer the stream, the sender too
	video   video
	// relayed says that the sender is a relay, which says itself why it sends nothing.
	relayed bool
	// ended says that it has ended the stream, and gone that its watch has ended.
	ended, gone bool
	standing    report.Standing
	// broken says that no picture has come since a silence or a lack of video, before which droppedBefore were missing.
	broken        bool
	droppedBefore int64
	brokenAt      roster.Peer // the sender then

	bond bond
	// upstreamShare is the sender's last word on what its stream lacks. Missing adds the holes of the way here.
	upstreamShare     float64
	upstream, missing loss
}

// take returns the chunks that a message makes due.
func (f *feed) take(m *monitor, msg *vrp.Message) []media.Chunk {
	from, now := senderOf(msg), time.Now()
	if r := f.rivals[from.session]; r != nil && r.probation != nil && r.probation.passed(now, msg) {
		r.probation = nil
	}
	switch f.standingOf(m, from) {
	case report.PassedOver:
		m.notice("%sIgnoring %v until its pictures get through", f.label, m.name(from.Peer))
		return nil
	case report.Taken:
		m.notice("%sIgnoring %v while %v has the stream", f.label, m.name(from.Peer), m.name(f.sender.Peer))
		return nil
	case report.Displaced:
		m.notice("%sIgnoring %v while a newer sender is active", f.label, m.name(from.Peer))
		return nil
	}
	if !f.meet(from) {
		f.handOver(m, from)
	} else if f.ended {
		m.announce("%sReceiving from %v", f.label, m.name(from.Peer))
	}
	f.countLoss(msg)
	chunks := f.stream.Take(now, msg)
	if f.standing != report.Accepted {
		m.announce("%sThe stream from %v is back after %.0f s", f.label, m.name(from.Peer), now.Sub(f.heardAt).Seconds())
	}
	if hasPicture(chunks) {
		f.video = video{at: now, dueBy: now.Add(takeOver), dropped: f.stream.Dropped(), begun: true}
		if f.broken {
			f.resume(m)
		}
	}
	f.heardAt, f.ended, f.standing = now, false, report.Accepted
	return chunks
}

// resume gives no count where there is none, as after a restart: a new sender numbers its pictures afresh.
func (f *feed) resume(m *monitor) {
	count := ""
	if missing := f.stream.Dropped() - f.droppedBefore; missing > 0 && f.brokenAt == f.sender.Peer {
		count = ", with " + units.Count(missing, "picture") + " missing"
	}
	f.broken = false
	m.announce("%sVideo has resumed%s", f.label, count)
}

func (f *feed) countLoss(msg *vrp.Message) {
	holes := 0
	for _, hole := range msg.Holes {
		holes += hole.End - hole.Start
	}
	f.upstream.add(f.upstreamShare, len(msg.Data))
	f.missing.add(together(f.upstreamShare, share(holes, len(msg.Data))), len(msg.Data))
}

// meet takes a sign of life, and reports whether it is from the sender. That may have moved, or restarted where it was.
func (f *feed) meet(from peer) bool {
	same := from.session == f.sender.session || from.Peer == f.sender.Peer
	if same {
		f.sender, f.gone = from, false
	}
	return same
}

func (f *feed) end(m *monitor, from peer) {
	f.ended, f.standing = true, report.Accepted
	m.announce("%sThe stream from %v has ended", f.label, m.name(from.Peer))
}

func (f *feed) live() bool {
	return f.sender.Addr.IsValid() && !f.ended && !f.gone && f.standing == report.Accepted
}

// tick returns the chunks that time has made due.
func (f *feed) tick(m *monitor) []media.Chunk {
	now := time.Now()
	if f.sender.Addr.IsValid() && !f.ended && now.Sub(f.heardAt) > silence {
		standing := report.Silent
		if f.senderAnswers(now) {
			standing = report.Idle
		}
		if standing != f.standing && (standing == report.Silent || f.standing == report.Accepted && !f.relayed) {
			m.announce("%sNothing comes from %v: %v", f.label, m.name(f.sender.Peer), standing)
		}
		if !f.broken {
			f.broken, f.brokenAt, f.droppedBefore = true, f.sender.Peer, f.stream.Dropped()
		}
		f.standing = standing
	}
	if f.lacksVideo() && !f.broken {
		f.broken, f.brokenAt, f.droppedBefore = true, f.sender.Peer, f.video.dropped
		m.announce("%sThe pictures from %v are not getting through", f.label, m.name(f.sender.Peer))
	}
	f.bond.look(m, f.label, f.endpoint, f.sender)
	if f.ended { // no picture is left for the sound to wait for
		now = now.Add(time.Hour)
	}
	return f.stream.Take(now, nil)
}

// senderAnswers reports whether the sender is still heard, and was so well after its last chunk.
func (f *feed) senderAnswers(now time.Time) bool {
	if f.gone {
		return false
	}
	last := f.sender.stats(f.endpoint).LastHeard
	return now.Sub(last) < silence && last.Sub(f.heardAt) > silence/2
}

// earlier returns limit, or when tick next has chunks if that is sooner.
func (f *feed) earlier(limit time.Time) time.Time {
	if due := f.stream.Deadline(); !due.IsZero() && due.Before(limit) {
		return due
	}
	return limit
}

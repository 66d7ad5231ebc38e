package gateway

import (
	"slices"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/internal/units"
	"github.com/vrp/vrp/media"
)

const (
	// handBack is how long a sender must be silent before one that it displaced is heard again.
	handBack = time.Second
	// tickInterval is how often standings are looked at.
	tickInterval = 250 * time.Millisecond
)

// A feed is one incoming stream. It decides which sender has it, and notices when that one stops.
type feed struct {
	endpoint *vrp.Endpoint
	label    string // for notices
	stream   media.Receiver

	sender    peer
	heardAt   time.Time // of its last chunk
	displaced map[vrp.Session]bool
	// ended says that it has ended the stream, and gone that its watch has ended.
	ended, gone bool
	standing    Standing
	// broken says that no picture has come since a silence, before which droppedBefore were missing.
	broken        bool
	droppedBefore int64
}

// take returns the chunks that a message makes due.
func (f *feed) take(m *monitor, msg *vrp.Message) []media.Chunk {
	from, now := senderOf(msg), time.Now()
	switch f.standingOf(m, from) {
	case taken:
		m.notice("%sIgnoring %v while %v has the stream", f.label, m.name(from.Peer), m.name(f.sender.Peer))
		return nil
	case displaced:
		m.notice("%sIgnoring %v while a newer sender is active", f.label, m.name(from.Peer))
		return nil
	}
	if !f.meet(from) {
		f.handOver(m, from)
	}
	chunks := f.stream.Take(now, msg)
	if f.standing != accepted {
		m.notice("%sThe stream is back after %.0f s", f.label, now.Sub(f.heardAt).Seconds())
	}
	if f.broken && slices.ContainsFunc(chunks, func(c media.Chunk) bool { return c.Picture }) {
		f.broken = false
		m.notice("%sVideo has resumed, with %s missing", f.label, units.Count(f.stream.Dropped()-f.droppedBefore, "picture"))
	}
	f.heardAt, f.ended, f.standing = now, false, accepted
	return chunks
}

// standingOf says whether chunks from a peer are taken. The newest sender of one identity wins, since it is
// most likely the old one after a restart or a change of address. Another identity has to wait its turn.
func (f *feed) standingOf(m *monitor, from peer) Standing {
	switch {
	case from.session == f.sender.session, !f.sender.Addr.IsValid():
	case from.Identity != f.sender.Identity && !f.gone && !f.ended && !m.roster.Revoked(f.sender.Identity):
		return taken
	case f.displaced[from.session] && time.Since(f.heardAt) < handBack:
		return displaced
	}
	return accepted
}

func (f *feed) handOver(m *monitor, to peer) {
	if f.displaced == nil || time.Since(f.heardAt) >= handBack {
		f.displaced = map[vrp.Session]bool{}
	} else {
		f.displaced[f.sender.session] = true
	}
	f.sender, f.gone, f.standing = to, false, accepted
	m.notice("%sReceiving from %v", f.label, m.name(to.Peer))
}

// meet takes a sign of life, and reports whether it is from the sender. That may have moved, or restarted where it was.
func (f *feed) meet(from peer) bool {
	same := from.session == f.sender.session || from.Peer == f.sender.Peer
	if same {
		f.sender, f.gone = from, false
	}
	return same
}

// judge is standingOf for a guest that is there.
func (f *feed) judge(m *monitor, from peer) Standing {
	if f.gone {
		f.meet(from)
	}
	return f.standingOf(m, from)
}

// lose takes the end of a watch.
func (f *feed) lose(p peer) { f.gone = f.gone || p.session == f.sender.session }

func (f *feed) end(m *monitor, from peer) {
	f.ended, f.standing = true, accepted
	m.notice("%sThe stream from %v has ended", f.label, m.name(from.Peer))
}

func (f *feed) live() bool {
	return f.sender.Addr.IsValid() && !f.ended && !f.gone && f.standing == accepted
}

// tick returns the chunks that time has made due.
func (f *feed) tick(m *monitor) []media.Chunk {
	now := time.Now()
	if f.sender.Addr.IsValid() && !f.ended && now.Sub(f.heardAt) > silence {
		standing := silent
		if f.senderAnswers(now) {
			standing = idle
		}
		if standing != f.standing && (standing == silent || f.standing == accepted) {
			m.notice("%sNothing comes from %v: %v", f.label, m.name(f.sender.Peer), standing)
		}
		if !f.broken {
			f.broken, f.droppedBefore = true, f.stream.Dropped()
		}
		f.standing = standing
	}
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

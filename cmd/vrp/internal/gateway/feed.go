package gateway

import (
	"slices"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/cmd/vrp/internal/roster"
	"github.com/vrp/vrp/internal/units"
	"github.com/vrp/vrp/media"
)

const (
	// handBack is how long a sender must be silent before one that it displaced is heard again.
	handBack = time.Second
	// silence is more than the time between two controls.
	silence = 2500 * time.Millisecond
	// watchInterval is how often silence is looked for.
	watchInterval = 250 * time.Millisecond
)

// A feed is one incoming stream. It decides which sender has it, and notices when that one stops.
type feed struct {
	label  string // for notices
	stream media.Receiver

	sender roster.Peer
	// heardAt is the time of its last chunk, and offeredAt of its last control.
	heardAt, offeredAt time.Time
	displaced          map[roster.Peer]bool
	ended              bool
	standing           Standing
	// broken says that no picture has come since a silence, before which droppedBefore were missing.
	broken        bool
	droppedBefore int64
}

// take returns the chunks that a message makes due.
func (f *feed) take(m *monitor, msg *vrp.Message) []media.Chunk {
	from, now := roster.SenderOf(msg), time.Now()
	switch f.standingOf(m, from) {
	case taken:
		m.notice("%sIgnoring %v while %v has the stream", f.label, m.name(from), m.name(f.sender))
		return nil
	case displaced:
		m.notice("%sIgnoring %v while a newer sender is active", f.label, m.name(from))
		return nil
	}
	if from != f.sender {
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
func (f *feed) standingOf(m *monitor, from roster.Peer) Standing {
	present := time.Since(f.heardAt) < peerTimeout || time.Since(f.offeredAt) < peerTimeout
	switch {
	case from == f.sender:
	case from.Identity != f.sender.Identity && present && !f.ended && !m.roster.Revoked(f.sender.Identity):
		return taken
	case f.displaced[from] && time.Since(f.heardAt) < handBack:
		return displaced
	}
	return accepted
}

func (f *feed) handOver(m *monitor, to roster.Peer) {
	if f.displaced == nil || time.Since(f.heardAt) >= handBack {
		f.displaced = map[roster.Peer]bool{}
	} else {
		f.displaced[f.sender] = true
	}
	f.sender, f.offeredAt, f.standing = to, time.Time{}, accepted
	m.notice("%sReceiving from %v", f.label, m.name(to))
}

// speaksFor reports whether a peer's controls are about this stream.
func (f *feed) speaksFor(from roster.Peer) bool { return !f.sender.Addr.IsValid() || from == f.sender }

func (f *feed) offered(from roster.Peer) {
	if from == f.sender {
		f.offeredAt = time.Now()
	}
}

func (f *feed) end(m *monitor, from roster.Peer) {
	f.ended, f.standing = true, accepted
	m.notice("%sThe stream from %v has ended", f.label, m.name(from))
}

func (f *feed) live() bool { return f.sender.Addr.IsValid() && !f.ended && f.standing == accepted }

// tick returns the chunks that time has made due.
func (f *feed) tick(m *monitor) []media.Chunk {
	now := time.Now()
	if f.sender.Addr.IsValid() && !f.ended && now.Sub(f.heardAt) > silence {
		standing := silent
		if now.Sub(f.offeredAt) < silence && f.offeredAt.Sub(f.heardAt) > controlInterval {
			standing = idle
		}
		if standing != f.standing && (standing == silent || f.standing == accepted) {
			m.notice("%sNothing comes from %v: %v", f.label, m.name(f.sender), standing)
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

// earlier returns limit, or when tick next has chunks if that is sooner.
func (f *feed) earlier(limit time.Time) time.Time {
	if due := f.stream.Deadline(); !due.IsZero() && due.Before(limit) {
		return due
	}
	return limit
}

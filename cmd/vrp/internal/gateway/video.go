package gateway

import (
	"slices"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/media"
)

// video is how a feed stood at its last picture, or when its sender went on air.
type video struct {
	// After dueBy, another sender may have the stream.
	at, dueBy time.Time
	dropped   int64
	begun     bool // a picture has come
}

func hasPicture(chunks []media.Chunk) bool {
	return slices.ContainsFunc(chunks, func(c media.Chunk) bool { return c.Picture })
}

// losing reports whether pictures have gone missing since the last that came. A radio programme or a still has none to lose.
func (f *feed) losing() bool { return f.stream.Dropped() > f.video.dropped }

// starved reports whether that has gone on for so long that any other sender is better.
func (f *feed) starved() bool { return f.losing() && time.Now().After(f.video.dueBy) }

// lacksVideo reports whether the stream goes on without its pictures.
func (f *feed) lacksVideo() bool { return f.live() && f.losing() && time.Since(f.video.at) > silence }

// A probation follows a sender that lost the stream because its pictures stopped coming.
type probation struct {
	stream                 media.Receiver
	dropped                int64
	pictureAt, steadySince time.Time
}

// passed takes its next message, and reports whether all its pictures have come for long enough.
func (p *probation) passed(now time.Time, msg *vrp.Message) bool {
	picture := hasPicture(p.stream.Take(now, msg))
	if p.stream.Dropped() > p.dropped || now.Sub(p.pictureAt) > silence {
		p.dropped, p.steadySince = p.stream.Dropped(), now
	}
	if picture {
		p.pictureAt = now
	}
	return picture && now.Sub(p.steadySince) >= takeOver
}

package media

import (
	"time"

	"github.com/vrp/vrp"
)

const (
	// requestRest gives an encoder time to answer.
	requestRest = time.Second
	// repairRest is how long after a key frame a hole is not worth another.
	repairRest = 2 * time.Second
)

// keyRequests decides when to ask the encoder for a key frame.
type keyRequests struct {
	// missing says that video is held back, and damaged that it goes on from a picture with holes.
	missing, damaged bool
	keyAt, askedAt   time.Time
}

// follow takes each chunk that is sent.
func (k *keyRequests) follow(now time.Time, c Chunk) {
	if c.Picture && c.KeyFrame {
		*k = keyRequests{keyAt: now, askedAt: k.askedAt}
	}
	k.missing = k.missing && !c.Picture
	k.damaged = k.damaged || c.Picture && k.keyAt.IsZero() // the source was joined midway
}

func (k *keyRequests) arrived(p posted, receipt vrp.Receipt) {
	if p.at.Before(k.keyAt) || p.chunk.disposable {
		return
	}
	for _, hole := range receipt.Holes {
		k.damaged = k.damaged || p.chunk.role(hole.Start).video || p.chunk.role(hole.End-1).video
	}
}

func (k *keyRequests) due(now time.Time) bool {
	if needed := k.missing || k.damaged && now.Sub(k.keyAt) >= repairRest; !needed || now.Sub(k.askedAt) < requestRest {
		return false
	}
	k.askedAt = now
	return true
}

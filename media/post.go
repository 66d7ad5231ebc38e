package media

import (
	"context"
	"time"

	"github.com/vrp/vrp"
)

func (s *Sender) trailerFor(now time.Time, c Chunk) trailer {
	return trailer{
		base: s.base, picture: c.number, sentAt: uint32(now.Sub(s.started).Milliseconds()), patience: s.budget.patience + s.lag.allowed, latency: s.Frame.Latency,
	}
}

func (s *Sender) post(now time.Time, c Chunk, afterThinned, splitting bool) {
	withBase := c.has(inBase)
	if withBase && splitting {
		c, withBase = s.split(now, c), false
	}
	if len(c.Data) == 0 {
		return
	}
	t, f := s.trailerFor(now, c), c.Frame(s.Frame.Tolerance)
	if afterThinned {
		t.flags |= thinnedFlag
	}
	if withBase { // or else the trailer is not worth a repair
		t.flags, s.base = t.flags|hasBaseFlag, s.base+1
		f.Tolerance.Critical = append(f.Tolerance.Critical, vrp.Range{Start: len(c.Data), End: len(c.Data) + trailerSize})
	}
	f.Data = t.append(append(make([]byte, 0, len(c.Data)+trailerSize), c.Data...))
	c.Data = f.Data[:len(c.Data)] // since the caller may reuse its own
	s.postChunk(posted{chunk: c, trailer: t, at: now}, f)
}

func (s *Sender) postChunk(p posted, f vrp.Frame) {
	var err error
	p.Pending, err = s.postFrame(f, s.budget.lifetime)
	if err != nil {
		s.feedback.Err = err
		s.countFailed(p.chunk)
		s.interrupt()
		return
	}
	s.flight.chunks = append(s.flight.chunks, p)
}

// split sends c's base layer as a copy that has no original, and returns the rest.
func (s *Sender) split(now time.Time, c Chunk) Chunk {
	s.copyBases(now) // the receiver takes them in order
	t := s.trailerFor(now, c)
	t.flags, s.base = hasBaseFlag|urgentFlag, s.base+1
	s.postCopy(c, t, s.budget.lifetime)
	return c.withoutBase()
}

// copyBases sends the base layer of each chunk in flight once more, ahead of the pictures.
func (s *Sender) copyBases(now time.Time) {
	for i := range s.flight.chunks {
		p := &s.flight.chunks[i]
		if life := s.budget.lifetime - now.Sub(p.at); !p.copied && p.trailer.flags&hasBaseFlag != 0 && life > 0 {
			p.copied = true
			s.postCopy(p.chunk, p.trailer, life)
		}
	}
}

func (s *Sender) postCopy(c Chunk, t trailer, life time.Duration) {
	t.flags |= copyFlag
	_, _ = s.postFrame(vrp.Frame{Data: t.append(c.base().Data), Priority: vrp.PriorityHigh}, life) // what fails here fails for chunks too
}

// postFrame is for data that nothing will change.
func (s *Sender) postFrame(f vrp.Frame, life time.Duration) (*vrp.Pending, error) {
	f.To, f.Channel, f.Latency, f.Lifetime, f.NoWait = s.Frame.To, s.Frame.Channel, s.Frame.Latency, life, true
	f.Session, f.Borrow, f.NoShed = s.Frame.Session, true, true
	f.Latency += s.lag.allowed // or else the backlog would spend it all
	return s.Endpoint.Post(context.Background(), s.Peer, f)
}

package bulk

import "errors"

// Features say what a side can do beyond the first release. They ride on its request and its credits.
type features uint8

const (
	// revision2 is compressed frames, the records from kindSums on, the flags, and an offer of ".".
	revision2 features = 1 << iota
	// takesLinks is a receiver's leave to offer links.
	takesLinks
)

func creditFeatures(body []byte) features {
	if len(body) == 0 {
		return 0
	}
	return features(body[0])
}

// learn takes the peer's features. The first word counts.
func (l *link) learn(theirs features) {
	if l.theirs.Load() == nil {
		l.theirs.CompareAndSwap(nil, &theirs)
	}
}

// peerIsKnownToHave never waits.
func (l *link) peerIsKnownToHave(f features) bool {
	theirs := l.theirs.Load()
	return theirs != nil && *theirs&f != 0
}

// peerHas waits at a client for the server's first credit, or until the link fails.
func (l *link) peerHas(f features) bool {
	if l.theirs.Load() == nil {
		l.mu.Lock()
		for l.err == nil && l.theirs.Load() == nil {
			l.changed.Wait()
		}
		l.mu.Unlock()
	}
	return l.peerIsKnownToHave(f)
}

// peerHas is for the goroutine that writes records: the request may still be among them.
func (t *transfer) peerHas(f features) bool {
	if t.link.theirs.Load() == nil {
		t.out.flush()
	}
	return t.link.peerHas(f)
}

func (t *transfer) needRevision2() error {
	switch {
	case t.peerHas(revision2):
		return nil
	case t.link.theirs.Load() == nil:
		return t.link.failure()
	}
	return errors.New("the peer has an earlier version of vrp, which knows no dry run and cannot exclude")
}

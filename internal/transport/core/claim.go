package core

import (
	"time"
)

// claimAddress is called when s has shown life. If another session holds the address, its peer has
// probably restarted. Asking the holder, rather than believing the newcomer, keeps a forged source
// address from taking over; new frames wait for the answer.
func (s *session) claimAddress(now time.Duration) {
	p := s.peer
	if s.claimed {
		return
	}
	s.claimed = true
	switch p.current {
	case s:
	case nil:
		p.current = s
	default:
		p.rival = s
		p.current.doubted, p.current.doubtedAt = p.current.state != calling, now
		p.current.ping()
	}
}

// yieldAddress hands the address of an ending session to its rival.
func (s *session) yieldAddress() {
	switch p := s.peer; s {
	case p.current:
		p.current, p.rival = p.rival, nil
	case p.rival:
		p.rival = nil
	}
}

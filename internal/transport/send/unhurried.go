package send

import (
	"time"

	"github.com/vrp/vrp/internal/transport/path"
	"github.com/vrp/vrp/internal/transport/wiresize"
)

// A frame is unhurried if its receipt may wait for the peer's next data to ride with. That saves two
// packets in three where both sides send small updates.

// MarkUnwatched says, between Prepare and Post, that nobody is expected to wait for f.
func (f *Frame) MarkUnwatched() { f.unwatched = true }

// Hurry is for a frame that somebody waits for after all. It reports whether there is now a packet to send.
func (f *Frame) Hurry() bool {
	f.unwatched = false
	s := f.sender
	if !f.unhurried || s == nil {
		return false
	}
	f.unhurried, s.pingDue = false, s.pingDue || f.stage > queued
	s.awaited++
	s.control.Wake()
	return s.pingDue
}

// mayWait holds for a small frame in a steady stream, whose successor would show its loss, and only
// while waiting costs neither its lifetime nor the room of others.
func (s *Sender) mayWait(now time.Duration, f *Frame) bool {
	const spare = 4
	return f.unwatched && !f.once && f.latency == 0 && len(f.data) < wiresize.MinFullPayload &&
		now-s.addedAt < path.UnhurriedAckDelay &&
		f.flow.frames < s.shared.MaxFrames/spare && f.flow.bytes+len(f.data) < s.shared.SendBuffer/spare &&
		(f.lifetime == 0 || f.lifetime > spare*(path.UnhurriedAckDelay+s.paths.Conditions().RTT))
}

// Unhurried reports whether every frame is.
func (s *Sender) Unhurried() bool { return s.awaited == 0 }

// TakePing reports whether a frame has been hurried, since the last call, whose receipt may be waiting at the peer.
func (s *Sender) TakePing() bool {
	due := s.pingDue
	s.pingDue = false
	return due
}

package core

import (
	"time"

	"github.com/vrp/vrp/internal/transport/datagram"
	"github.com/vrp/vrp/internal/transport/seal"
	"github.com/vrp/vrp/wire"
)

// As in parallel SABUL, one thread keeps the protocol's state and others share the work on the
// bytes. These are the core's entry points with the encryption taken out, for the owner to run.

// PollUnsealed is Poll, but appends to jobs what must be run before out is sent.
func (c *Core) PollUnsealed(now time.Duration, out *datagram.Buffer, jobs []seal.Job) []seal.Job {
	c.sealing, c.sealLater = jobs, true
	c.Poll(now, out)
	jobs, c.sealing, c.sealLater = c.sealing, nil, false
	return jobs
}

// PlanOpening appends to jobs the decryption of those packets whose key is known.
func (c *Core) PlanOpening(batches []datagram.Batch, jobs []seal.Job) []seal.Job {
	var h wire.Header
	var s *session
	for _, batch := range batches {
		for packet := range batch.Packets() {
			if _, err := h.Parse(packet); err != nil || h.Type != wire.TypeSealed || batch.Bounced {
				continue
			}
			if s == nil || s.localID != h.Destination {
				s = c.byLocal[h.Destination]
			}
			if s == nil || s.keys == nil {
				continue
			}
			number := wire.ExpandNumber(h.Number, s.arrivals.end)
			if job, ok := s.keys.OpenEarly(packet, wire.DataHeaderSize, number, h.Phase); ok {
				jobs = append(jobs, job)
			}
		}
	}
	return jobs
}

// ReceiveOpened is Receive for batches whose jobs have been run. There may be none.
func (c *Core) ReceiveOpened(now time.Duration, batches []datagram.Batch, jobs []seal.Job) {
	c.opened = jobs
	for _, batch := range batches {
		c.Receive(now, batch)
	}
	c.opened, c.job = nil, nil
}

// takeJob finds the job, if any, that has opened the packet about to be dispatched.
func (c *Core) takeJob(packet []byte) {
	if c.job = nil; len(c.opened) > 0 && len(packet) > 0 && c.opened[0].For(packet) {
		c.job, c.opened = &c.opened[0], c.opened[1:]
	}
}

package core

import (
	"time"

	"github.com/vrp/vrp/internal/transport/datagram"
	"github.com/vrp/vrp/internal/transport/seal"
	"github.com/vrp/vrp/wire"
)

// As in parallel SABUL, one thread keeps the protocol's state and others share the work on the
// bytes. These are the core's entry points with the encryption taken out, for the driver to run.

// PollUnsealed is Poll, but appends to jobs what must be run before out is sent.
func (c *Core) PollUnsealed(now time.Duration, out *datagram.Buffer, jobs []seal.Job) []seal.Job {
	if !c.config.Plaintext { // a checksum is not worth sharing
		c.shared.SealLater = &c.sealing
	}
	c.sealing = jobs
	c.Poll(now, out)
	jobs, c.sealing, c.shared.SealLater = c.sealing, nil, nil
	return jobs
}

// PlanUnsealing appends to jobs the decryption of those packets whose key is known.
func (c *Core) PlanUnsealing(batches []datagram.Batch, jobs []seal.Job) []seal.Job {
	var h wire.Header
	for _, batch := range batches {
		for packet := range batch.Packets() {
			_, err := h.Parse(packet)
			if err != nil || h.Type != wire.TypeData || batch.Bounced {
				continue
			}
			if e := c.demux.Find(h.Destination); e != nil {
				if job, ok := e.PlanUnsealing(&h, packet); ok {
					jobs = append(jobs, job)
				}
			}
		}
	}
	return jobs
}

// ReceiveUnsealed is Receive for batches whose jobs have been run. There may be none.
func (c *Core) ReceiveUnsealed(now time.Duration, batches []datagram.Batch, jobs []seal.Job) {
	for i := range batches {
		jobs = c.receive(now, &batches[i], jobs)
	}
}

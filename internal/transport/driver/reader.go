package driver

import (
	"fmt"
	"net"

	"github.com/vrp/vrp/internal/transport/datagram"
	"github.com/vrp/vrp/internal/transport/seal"
)

// reader is the state of the goroutine that reads the socket.
type reader struct {
	done      chan struct{}
	lastQueue *Queue // the last to get a frame in this batch
}

// runReader feeds the core until the socket closes. It writes the answers itself, which spares
// a hand-over to the writer in each round trip.
func (d *Driver) runReader() {
	defer close(d.reader.done)
	d.mu.Lock()
	defer d.unlockOwn()
	for {
		bytes, ok := d.process(d.read(d.polling.takeAnswerDue()))
		d.closeIfPanicked()
		switch q := d.reader.lastQueue; {
		case !ok:
			return
		case q == nil:
		case d.polling.worthwhile(d.clock.now(), q, bytes) && d.refusal == nil:
			d.standBy(q)
		default:
			d.yield()
		}
		d.flushOnce()
		d.closeIfPanicked()
	}
}

// read waits for packets with the lock released.
func (d *Driver) read(spin bool) ([]datagram.Batch, error) {
	defer d.reacquire(d.release())
	if spin {
		return d.config.Socket.ReadSoon()
	}
	return d.config.Socket.Read()
}

// process hands the result of a read to the core, and reports whether there can be another.
func (d *Driver) process(batches []datagram.Batch, err error) (bytes int, ok bool) {
	if err != nil {
		d.closeCore(fmt.Errorf("%w: the socket failed: %w", net.ErrClosed, err))
		return 0, false
	}
	var unsealed []seal.Job
	if d.workers != nil && !d.config.Core.Plaintext && !d.coreLost() {
		unsealed = d.decrypt(batches)
	}
	if d.coreLost() {
		return 0, false
	}
	d.reader.lastQueue, d.wakeups.inBatch = nil, true
	defer d.wakeups.endBatch()
	d.core.ReceiveUnsealed(d.clock.now(), batches, unsealed)
	clear(unsealed) // or they would keep old keys alive
	for i := range batches {
		bytes += len(batches[i].Data)
	}
	return bytes, true
}

// decrypt has the worker pool open the packets, with the lock released.
func (d *Driver) decrypt(batches []datagram.Batch) []seal.Job {
	unsealing := &d.workers.unsealing
	unsealing.jobs = d.core.PlanUnsealing(batches, unsealing.jobs[:0])
	defer d.reacquire(d.release())
	unsealing.run(d.workers.pool)
	return unsealing.jobs
}

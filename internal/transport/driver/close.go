package driver

import (
	"errors"
	"net"
	"time"

	"github.com/vrp/vrp/internal/transport/send"
)

// goodbyeWait is how long Close waits for a socket that will not take the goodbyes.
const goodbyeWait = time.Second

// Closing returns a channel that closes when the driver does.
func (d *Driver) Closing() <-chan struct{} { return d.closing }

// Close fails the pending frames, tells the peers, and ends the goroutines and the socket.
func (d *Driver) Close() (err error) {
	// Deferred, so that a callback's panic leaves nothing running.
	defer d.stopOnce.Do(func() { err = d.stop() })
	d.mu.Lock()
	defer d.unlock()
	d.closeCore(net.ErrClosed)
	return nil
}

// stop is called without the lock, once the core is closed.
func (d *Driver) stop() error {
	limit := time.NewTimer(goodbyeWait)
	defer limit.Stop()
	select {
	case <-d.writer.done:
	case <-limit.C:
	}
	err := d.config.Socket.Close()
	d.linkWatcher.Wait()
	<-d.reader.done
	<-d.writer.done
	if d.workers != nil {
		d.workers.pool.Stop()
	}
	if errors.Is(err, net.ErrClosed) {
		return nil
	}
	return err
}

func (d *Driver) closeCore(cause error) {
	if !d.closed {
		d.markClosed(cause)
		d.core.Close(d.clock.now())
		d.config.Closed(cause)
	}
}

// abort is closeCore for a core that is lost. The peers are not told, and any frame may have arrived.
func (d *Driver) abort(cause error) {
	if !d.closed {
		d.markClosed(cause)
	}
	signal(d.writer.wake)
	for o := d.outgoing.unsettled; o != nil; o = d.outgoing.unsettled {
		o.Outcome = send.Outcome{Failure: send.Failure{Cause: send.CauseClosed}, Maybe: true}
		o.Settled()
	}
	d.config.Closed(d.refusal)
}

// markClosed refuses new work and wakes everyone who waits. It runs no callback.
func (d *Driver) markClosed(cause error) {
	d.closed, d.refusal = true, cause
	close(d.closing)
	d.polling.stop()
	for _, q := range d.queues {
		signal(q.ready)
	}
	signal(d.writer.wake)
}

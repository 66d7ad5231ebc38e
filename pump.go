package vrp

import (
	"fmt"
	"runtime"

	"github.com/vrp/vrp/internal/transport/core"
	"github.com/vrp/vrp/internal/transport/datagram"
	"github.com/vrp/vrp/internal/transport/seal"
	"github.com/vrp/vrp/internal/transport/udp"
)

// read feeds the core until the socket closes. It writes the answers itself, which spares
// a hand-over to the writer in each round trip.
func (e *Endpoint) read() {
	defer close(e.readerDone)
	e.mu.Lock()
	defer e.mu.Unlock()
	for {
		bytes, ok := e.readBatch(udp.Socket.Read)
		switch c := e.woke; {
		case !ok:
			return
		case c == nil:
		case e.worthLeading(e.now(), c, bytes):
			e.standBy(c)
		default:
			// The readers that were just woken get to answer first, so that their answers and our
			// receipts share packets and system calls.
			e.gathering = true
			e.mu.Unlock()
			runtime.Gosched()
			e.mu.Lock()
			e.gathering = false
		}
		if e.flush() {
			signal(e.wake)
		}
	}
}

// readBatch waits for packets and hands them to the core, unless the socket has failed.
// It lets go of e.mu while it reads.
func (e *Endpoint) readBatch(read func(udp.Socket) ([]datagram.Batch, error)) (bytes int, ok bool) {
	e.mu.Unlock()
	batches, err := read(e.socket)
	e.mu.Lock()
	if err != nil {
		e.closeCore(fmt.Errorf("%w: the socket failed: %w", ErrClosed, err))
		return 0, false
	}
	var opened []seal.Job
	if w := e.workers; w != nil && e.config.Key != nil {
		opened = e.core.PlanOpening(batches, w.opening.jobs[:0])
		w.opening.jobs = opened
		e.mu.Unlock()
		w.opening.run(w.pool)
		e.mu.Lock()
	}
	e.woke = nil
	e.core.ReceiveOpened(e.now(), batches, opened)
	clear(opened) // or they would keep old keys alive
	for i := range batches {
		bytes += len(batches[i].Data)
	}
	return bytes, true
}

// write sends whatever the core has when a timer or a caller wakes it, and at last the goodbyes.
func (e *Endpoint) write() {
	defer close(e.writerDone)
	for done := false; !done; {
		<-e.wake
		e.mu.Lock()
		for e.flush() {
		}
		done = e.isClosed && !e.writing
		e.mu.Unlock()
	}
	e.timer.Stop()
}

// flush writes one batch, unless another goroutine is doing so, and reports whether the writer has
// more to do at once. It lets go of e.mu while it writes.
func (e *Endpoint) flush() (more bool) {
	if e.writing {
		return false // that goroutine looks at the core again when it is done
	}
	now := e.now()
	e.out.Reset()
	if w := e.workers; w != nil {
		w.sealing.jobs = e.core.PollUnsealed(now, e.out, w.sealing.jobs[:0])
	} else {
		e.core.Poll(now, e.out)
	}
	e.recycleFlights()
	if len(e.out.Batches) > 0 {
		e.writing = true
		e.mu.Unlock()
		if e.workers != nil {
			e.workers.send(e.out.Batches)
		} else {
			e.socket.Write(e.out.Batches)
		}
		e.mu.Lock()
		e.writing = false
		now = e.now()
	}
	signal(e.progress)
	deadline := e.core.Deadline()
	if deadline <= now {
		return true
	}
	if e.isClosed {
		signal(e.wake) // so that the writer ends, if this is the reader
	} else if deadline != core.Never && (deadline < e.timerAt || e.timerAt <= now) {
		// A timer that is too early is left alone: it costs less to wake once than to reset each time.
		e.timerAt = deadline
		e.timer.Reset(deadline - now)
	}
	return false
}

// unlockAndSend is unlockAndWake for a caller that has posted a frame. A lone frame is written at
// once, since waking the writer would cost as much again. With more under way, batching gains more.
func (e *Endpoint) unlockAndSend() {
	led := e.lead.channel != nil
	if led && e.lead.cork() {
		e.mu.Unlock()
		return
	}
	if (led || e.direct && !e.gathering && e.core.Unsettled() == 1) && !e.isClosed && e.flush() {
		signal(e.wake)
	}
	e.unlockAndWake()
}

// unlockAndWake releases e.mu after a call that may have given the core something to send.
func (e *Endpoint) unlockAndWake() {
	due := !e.writing && !e.gathering && e.core.Deadline() == 0
	e.mu.Unlock()
	if due {
		signal(e.wake)
	}
}

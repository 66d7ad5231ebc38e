package driver

// The guard keeps a callback's panic for the goroutine that holds the lock, so no panic may be left
// in it when the lock is released. Hence three ways to release it:
//
//   - A caller ends with unlock or unlockAndWake, which raise the panic again.
//   - The reader and the writer, on whom nobody could recover, close the driver instead.
//   - Whoever lets go for a while takes the panic along, with release and reacquire.
//
// All are deferred, since neither runtime.Goexit nor a panic in a caller's context is caught.

// unlock ends a caller's turn.
func (d *Driver) unlock() {
	if d.guard.caught != nil {
		d.unlockAndRaise()
		return
	}
	d.mu.Unlock()
}

// unlockAndWake is unlock after a call that may have given the core something to send.
func (d *Driver) unlockAndWake() {
	due := d.writeDue()
	d.unlock()
	if due {
		signal(d.writer.wake)
	}
}

// writeDue reports whether the core has packets that nobody is about to write.
func (d *Driver) writeDue() bool {
	return !d.writer.busy && !d.writer.yielding && !d.coreLost() && d.core.Deadline() == 0
}

func (d *Driver) unlockAndRaise() {
	caught := d.guard.take()
	if caught.exited {
		d.abort(caught)
		d.mu.Unlock()
		return
	}
	// The caller may never come back, so the reader and the writer take over.
	d.polling.stop()
	signal(d.writer.wake)
	d.mu.Unlock()
	panic(caught.value)
}

// closeIfPanicked is called by the reader and the writer after each use of the core.
func (d *Driver) closeIfPanicked() {
	for d.guard.caught != nil { // closing runs callbacks too
		if caught := d.guard.take(); caught.exited {
			d.abort(caught)
		} else {
			d.closeCore(caught)
		}
	}
}

// unlockOwn ends a turn of the reader or the writer.
func (d *Driver) unlockOwn() {
	if d.coreLost() {
		d.closeIfPanicked()
	}
	d.mu.Unlock()
}

// release lets go of the lock until reacquire is given its result.
func (d *Driver) release() *callbackError {
	caught := d.guard.take()
	d.mu.Unlock()
	return caught
}

func (d *Driver) reacquire(caught *callbackError) {
	d.mu.Lock()
	d.guard.caught = caught
}

// coreLost reports whether runtime.Goexit has unwound through the core. That may have left it
// half-changed, so nothing but its totals is used again.
func (d *Driver) coreLost() bool { return d.guard.exited }

package bulk

import (
	"errors"
	"fmt"
	"net/netip"
	"sync"
	"time"
)

const progressInterval = 200 * time.Millisecond

// errPanicked ends a transfer when the caller's code, such as an Observer or a Writer, panics or calls
// runtime.Goexit on the goroutine that runs the exchange. Each step of that holds it as its error
// until it has returned, and cleans up in a deferred call.
var errPanicked = &fault{codeInterrupted, "a callback panicked"}

// A transfer is what the sending and the receiving side have in common: a link, and an account of
// how things went.
type transfer struct {
	link *link
	in   *recordReader
	out  *recordWriter

	observer  Observer
	observing *sync.Mutex // shared by the transfers of a server
	started   time.Time
	ticking   sync.WaitGroup

	mu           sync.Mutex
	progress     Progress
	firstFailure error
}

func newTransfer(l *link, peer netip.AddrPort, observing *sync.Mutex) *transfer {
	return &transfer{
		link: l, in: &recordReader{link: l}, out: newRecordWriter(l), observing: observing, started: time.Now(),
		progress: Progress{Peer: peer, TotalFiles: -1, TotalBytes: -1},
	}
}

// observe starts the reports.
func (t *transfer) observe(observer Observer) {
	t.observer = observer
	if observer.Progress == nil {
		return
	}
	t.ticking.Go(func() {
		ticker := time.NewTicker(progressInterval)
		defer ticker.Stop()
		for {
			select {
			case <-t.link.ctx.Done():
				return
			case <-ticker.C:
				t.tell(func() { observer.Progress(t.snapshot()) })
			}
		}
	})
}

func (t *transfer) tell(call func()) {
	t.observing.Lock()
	defer t.observing.Unlock()
	call()
}

func (t *transfer) snapshot() Progress {
	identity, stall := t.link.peerIdentity(), t.link.stall()
	t.mu.Lock()
	defer t.mu.Unlock()
	p := t.progress
	p.Identity, p.Stalled = identity, stall
	p.Bytes = p.Reused + max(0, p.Bytes+t.link.delivered.Load())
	p.Elapsed = time.Since(t.started)
	return p
}

func (t *transfer) count(change func(*Progress)) {
	t.mu.Lock()
	defer t.mu.Unlock()
	change(&t.progress)
}

func (t *transfer) setTotal(total record) {
	t.count(func(p *Progress) { p.TotalFiles, p.TotalBytes = total.files, total.size })
}

// A tally is what Progress has counted of one file, so that it can be taken back if the file starts afresh.
type tally struct{ reused int64 }

func (t *transfer) reuse(file *tally, bytes int64) {
	file.reused += bytes
	t.count(func(p *Progress) { p.Reused += bytes })
}

// uncount takes back a file's first bytes.
func (t *transfer) uncount(file *tally, bytes int64) {
	t.count(func(p *Progress) { p.Reused, p.Bytes = p.Reused-file.reused, p.Bytes-(bytes-file.reused) })
	file.reused = 0
}

// An outcome is how an entry ended.
type outcome struct {
	verdict verdict
	status  Status
	size    int64
	digest  []byte
	warning error
	err     error
}

func (o *outcome) impliedStatus() Status {
	if o.verdict == wantData {
		return Stored
	}
	return Present
}

func (t *transfer) report(e *entry, o outcome) {
	result := Result{Name: e.name, Status: o.status, Size: o.size, SHA256: o.digest, Warning: o.warning}
	switch {
	case errors.Is(o.err, errSkipped):
		result = Result{Name: e.name, Status: Skipped, Err: o.err}
	case o.err != nil:
		result = Result{Name: e.name, Status: Failed, Err: withoutPath(o.err)}
	case e.typ == typeDirectory && o.status != Deleted && o.status != WouldDelete: // those are of what was in its way
		return
	case o.verdict != wantData:
		result.Size = e.size
	}
	result.Identity = t.link.peerIdentity()
	t.count(func(p *Progress) {
		result.Peer = p.Peer
		switch result.Status {
		case Present:
			p.Reused += e.size
			p.Files++
		case Stored:
			p.Files++
			if o.verdict != wantData { // a hard link
				p.Reused += e.size
			}
		case Skipped:
			p.Skipped++
		case Deleted:
			p.Deleted++
		case Failed:
			p.Failed++
			if p.Failed == 1 {
				t.firstFailure = about(e.name, o.err)
			}
		}
	})
	if t.observer.File != nil {
		t.tell(func() { t.observer.File(result) })
	}
}

// end closes the link with the error that cut the exchange short, if any, and sums up.
func (t *transfer) end(err error) (Progress, error) {
	t.link.close(err)
	t.ticking.Wait()
	p := t.snapshot()
	switch {
	case err != nil:
	case p.Failed == 1:
		err = t.firstFailure
	case p.Failed > 1:
		err = fmt.Errorf("%d files failed; the first was %w", p.Failed, t.firstFailure)
	}
	err = public(err)
	if t.observer.End != nil {
		t.tell(func() { t.observer.End(p, err) })
	}
	return p, err
}

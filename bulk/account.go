package bulk

import (
	"errors"
	"fmt"
	"net/netip"
	"sync"
	"time"

	"github.com/vrp/vrp/bulk/internal/conn"
	"github.com/vrp/vrp/bulk/internal/protocol"
	"github.com/vrp/vrp/internal/layer"
)

const progressInterval = 200 * time.Millisecond

var statuses = [...]Status{
	protocol.Stored: Stored, protocol.Present: Present, protocol.Deleted: Deleted,
	protocol.WouldStore: WouldStore, protocol.WouldDelete: WouldDelete, protocol.WouldUpdate: WouldUpdate, protocol.WouldMake: WouldMake,
}

// An account keeps the [Progress] of one transfer, and tells its [Observer]. It is a transfer.Account.
type account struct {
	conn      *conn.Conn
	observer  Observer
	observing *sync.Mutex // shared by the transfers of a server
	started   time.Time
	ticking   sync.WaitGroup

	mu           sync.Mutex
	progress     Progress
	firstFailure error
	notDeleted   error
	anyDone      bool // a file has succeeded, if only in a dry run
}

func newAccount(c *conn.Conn, peer netip.AddrPort, observing *sync.Mutex) *account {
	return &account{conn: c, observing: observing, started: time.Now(), progress: Progress{Peer: peer, TotalFiles: -1, TotalBytes: -1}}
}

// observe starts the reports.
func (a *account) observe(observer Observer) {
	a.observer = observer
	if observer.Progress == nil {
		return
	}
	a.ticking.Go(func() {
		ticker := time.NewTicker(progressInterval)
		defer ticker.Stop()
		for {
			select {
			case <-a.conn.Context().Done():
				return
			case <-ticker.C:
				a.tell(func() { observer.Progress(a.estimate()) })
			}
		}
	})
}

func (a *account) tell(call func()) {
	a.observing.Lock()
	defer a.observing.Unlock()
	call()
}

func (a *account) snapshot() (p Progress) {
	a.update(func(now *Progress) { p = *now })
	p.Identity, p.Stalled, p.Elapsed = a.conn.Identity(), a.conn.Silence(), time.Since(a.started)
	p.Bytes = p.Reused + max(0, p.Bytes+a.conn.Delivered())
	return p
}

// estimate also counts what has crossed of a frame, which takes many seconds on a slow path.
func (a *account) estimate() Progress {
	p := a.snapshot()
	underway := a.conn.Underway()
	if p.TotalBytes >= 0 {
		underway = min(underway, max(0, p.TotalBytes-p.Bytes))
	}
	p.Bytes += underway
	return p
}

func (a *account) update(change func(*Progress)) {
	a.mu.Lock()
	defer a.mu.Unlock()
	change(&a.progress)
}

func (a *account) SetTotal(files, bytes int64) {
	a.update(func(p *Progress) { p.TotalFiles, p.TotalBytes = files, bytes })
}

func (a *account) Count(arrived, reused int64) {
	a.update(func(p *Progress) { p.Bytes, p.Reused = p.Bytes+arrived, p.Reused+reused })
}

func (a *account) NotDeleted(why error) { a.update(func(*Progress) { a.notDeleted = why }) }

func (a *account) Report(e *protocol.Entry, o protocol.Outcome) {
	isDir := e.Type == protocol.TypeDirectory
	result := Result{Name: e.Name, Status: statuses[o.Status], Size: o.Size, SHA256: o.Digest, Warning: o.Warning, Changes: o.Changes.String()}
	switch {
	case errors.Is(o.Err, protocol.ErrSkipped):
		result = Result{Name: e.Name, Status: Skipped, Err: o.Err}
	case o.Err != nil:
		result = Result{Name: e.Name, Status: Failed, Err: protocol.WithoutPath(o.Err)}
	case isDir && result.Status == Present && o.Warning == nil && o.Changes&^protocol.ChangedTime == 0:
		return
	case o.Verdict != protocol.WantData:
		result.Size = e.Size
	}
	result.Identity = a.conn.Identity()
	a.update(func(p *Progress) {
		result.Peer, a.anyDone = p.Peer, a.anyDone || o.Err == nil && !isDir
		switch result.Status {
		case Present:
			if !isDir {
				p.Reused += e.Size
				p.Files++
			}
		case Stored:
			p.Files++
			if o.Verdict != protocol.WantData { // a hard link
				p.Reused += e.Size
			}
		case Skipped:
			p.Skipped++
		case Deleted:
			p.Deleted++
		case Failed:
			p.Failed++
			if p.Failed == 1 {
				a.firstFailure = protocol.About(e.Name, o.Err)
			}
		}
	})
	if a.observer.File != nil {
		a.tell(func() { a.observer.File(result) })
	}
}

// end closes the Conn with the error that cut the exchange short, if any, and sums up.
func (a *account) end(err error) (Progress, error) {
	a.conn.Close(err)
	a.ticking.Wait()
	p := a.snapshot()
	if err == nil {
		err = a.shortfall(p.Failed)
	}
	err = public(err)
	if a.observer.End != nil {
		a.tell(func() { a.observer.End(p, err) })
	}
	return p, err
}

// shortfall returns the error of an exchange that ran to its end.
func (a *account) shortfall(failed int64) error {
	err := a.firstFailure
	switch {
	case failed == 0:
		return a.notDeleted
	case failed > 1:
		err = fmt.Errorf("%d files failed; the first was %w", failed, err)
	}
	if a.notDeleted != nil {
		err = fmt.Errorf("%w; %w", err, a.notDeleted)
	}
	if a.anyDone {
		err = layer.Restate(errors.Join(err, ErrPartial), err.Error())
	}
	return err
}

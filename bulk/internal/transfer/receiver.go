package transfer

import (
	"bytes"
	"cmp"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/vrp/vrp/bulk/internal/conn"
	"github.com/vrp/vrp/bulk/internal/protocol"
	"github.com/vrp/vrp/bulk/internal/store"
)

// An incoming entry has been offered, and has no result yet.
type incoming struct {
	store.Item
	index    uint64
	answered atomic.Bool // until then the surveyor may have it
	sumsHeld int64       // the bytes of signature that the sender holds for it
	tally    tally
}

// A receiver verifies and writes chunks in order. It reads old files and commits new ones in the background.
type receiver struct {
	*Transfer
	sink      store.Sink
	admits    func(name string) bool
	nextIndex uint64
	owners    protocol.Owners // of the entries that come next
	pending   map[uint64]*incoming
	current   *incoming // only one file is open for data
	copied    []byte    // the buffer for a copy
	surveyor  *surveyor
	replies   chan protocol.Record
	ended     chan *incoming

	replying, committing sync.WaitGroup
}

// Receive closes the sink. It returns nil if the exchange ran to its end, though files may have failed.
func (t *Transfer) Receive(into store.Sink, admits func(name string) bool, takesLinks bool) (err error) {
	r := &receiver{
		Transfer: t, sink: into, admits: admits, pending: map[uint64]*incoming{},
		replies: make(chan protocol.Record, offerBatch), ended: make(chan *incoming, store.BatchSize()),
	}
	t.Out.Add(protocol.Record{Kind: protocol.KindWelcome, TakesLinks: takesLinks})
	t.Out.Flush()
	r.surveyor = startSurveyor(t.Conn.Context(), into, r.replies)
	r.replying.Go(func() { t.Out.CopyFrom(r.replies) })
	r.committing.Go(r.commitEnded)
	err = ErrPanicked
	defer func() { err = r.finish(err) }()
	return r.follow()
}

// finish commits what has ended, drops the rest, and sends the last replies.
func (r *receiver) finish(cause error) (err error) {
	r.surveyor.stop()
	for _, f := range r.pending {
		r.sink.Drop(&f.Item)
	}
	close(r.ended)
	r.committing.Wait()
	var notDeleted error
	err = ErrPanicked
	defer func() { r.signOff(notDeleted, err) }()
	notDeleted, closeErr := r.sink.Close(cause == nil, r.onDeleted)
	if cause != nil && notDeleted != nil {
		cause = fmt.Errorf("%w; %s", cause, notDeleted.Error())
	}
	return cmp.Or(cause, protocol.WithoutPath(closeErr))
}

func (r *receiver) signOff(notDeleted, err error) {
	if err == nil {
		r.account.NotDeleted(notDeleted)
		r.replies <- protocol.Record{Kind: protocol.KindFinish, Fault: protocol.FaultOf(notDeleted)}
	} else {
		// The results so far should reach the sender before the error does, but not at any price.
		defer time.AfterFunc(conn.LastWords, func() { r.Conn.Fail(err) }).Stop()
	}
	close(r.replies)
	r.replying.Wait()
	r.Conn.Drain()
}

func (r *receiver) onDeleted(name string, o protocol.Outcome) {
	e := protocol.Entry{Name: name}
	r.replies <- protocol.Record{Kind: protocol.KindDeleted, Entry: e, Status: o.Status, Fault: protocol.FaultOf(o.Err)}
	r.account.Report(&e, o)
}

func (r *receiver) follow() error {
	for {
		rec, err := r.In.Next()
		if err != nil {
			return err
		}
		if rec.Kind == protocol.KindOwners {
			r.owners = rec.Owners
			continue
		}
		rec.Owners = r.owners
		f := r.pending[rec.Index]
		isContent := rec.Kind == protocol.KindData || rec.Kind == protocol.KindCopy || rec.Kind == protocol.KindHole
		inTurn := f != nil && f.answered.Load() && (r.current == nil || r.current == f)
		switch {
		case rec.Kind == protocol.KindFinish && len(r.pending) == 0:
			return nil
		case rec.Kind == protocol.KindTotal:
			r.account.SetTotal(rec.Files, rec.Size)
		case rec.Kind == protocol.KindNote && rec.Fault.Code != protocol.CodeNone:
			r.sink.Omit(rec.Name, rec.Fault.Err())
			r.account.Report(&protocol.Entry{Name: rec.Name}, protocol.Outcome{Err: rec.Fault.Remote()})
		case rec.Kind == protocol.KindOffer && rec.Index == r.nextIndex && len(r.pending) < protocol.MaxPending:
			err = r.onOffer(rec)
		case isContent && inTurn && f.Verdict == protocol.WantData && !f.Doubtful():
			err = r.onContent(f, rec)
		case rec.Kind == protocol.KindRevise && inTurn && f.Type == protocol.TypeFile && f.Verdict != protocol.WantNothing:
			err = r.onRevise(f, rec)
		case rec.Kind == protocol.KindDetach && inTurn && f.FirstName != "" && f.Verdict == protocol.WantNothing:
			r.sink.Detach(&f.Item)
			r.answer(f)
		case rec.Kind == protocol.KindEnd && inTurn:
			r.onEnd(f, rec)
		default:
			err = protocol.Violation("a record is out of place")
		}
		if err != nil {
			return err
		}
	}
}

func (r *receiver) onOffer(offer protocol.Record) error {
	if !r.admits(offer.Name) || offer.FirstName != "" && !r.admits(offer.FirstName) {
		return protocol.About(offer.Name, protocol.Violation("this was not asked for"))
	}
	f := &incoming{Item: store.Item{Entry: offer.Entry}, index: offer.Index}
	f.Verdict = protocol.WantNothing
	r.nextIndex++
	r.pending[f.index] = f
	if err := r.sink.Prepare(&f.Item); err != nil {
		return err
	}
	r.answer(f)
	return nil
}

func (r *receiver) answer(f *incoming) {
	if f.Sum != nil {
		r.reuse(&f.tally, f.Sum.Size)
	}
	r.surveyor.answer(f)
}

func (r *receiver) onEnd(f *incoming, end protocol.Record) {
	if end.Fault.Code == protocol.CodeSkipped || end.Fault.Code == protocol.CodeSpecial { // what was offered can only succeed, fail or vanish
		end.Fault.Code = protocol.CodeOther
	}
	f.Err = cmp.Or(f.Err, end.Fault.Remote())
	if f.Err == nil && f.Verdict == protocol.WantData {
		r.verify(f, end)
	}
	if f.Verdict != protocol.WantNothing {
		f.Digest = bytes.Clone(end.Digest[:]) // or each record would be put on the heap
	}
	r.current = nil
	delete(r.pending, f.index)
	r.surveyor.release(f)
	r.sink.End(&f.Item)
	r.ended <- f
}

// commitEnded takes all that ended during the last commit as the next batch.
func (r *receiver) commitEnded() {
	for first := range r.ended {
		batch := []*incoming{first}
		for len(batch) < cap(r.ended) && len(r.ended) > 0 {
			batch = append(batch, <-r.ended)
		}
		items := make([]*store.Item, len(batch))
		for i, f := range batch {
			items[i] = &f.Item
		}
		r.sink.Commit(items, r.onDeleted)
		for _, f := range batch {
			f.Status, f.Err = cmp.Or(f.Status, f.ImpliedStatus()), protocol.WithoutPath(f.Err)
			r.sink.Drop(&f.Item)
			r.replies <- protocol.Record{
				Kind: protocol.KindResult, Index: f.index, Status: f.Status, Changes: f.Changes,
				Fault: protocol.FaultOf(f.Err), Warning: protocol.FaultOf(f.Warning),
			}
			r.account.Report(&f.Entry, f.Outcome)
		}
	}
}

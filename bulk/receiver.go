package bulk

import (
	"cmp"
	"sync"
	"time"
)

// A receiver verifies and writes chunks in order. It reads old files and commits new ones in the background.
type receiver struct {
	*transfer
	sink      sink
	terms     terms
	nextIndex uint64
	pending   map[uint64]*incoming
	current   *incoming // only one file is open for data
	copied    []byte    // the buffer for a copy
	surveyor  *surveyor
	replies   chan record
	ended     chan *incoming

	replying, committing sync.WaitGroup
}

// receive returns nil if the exchange ran to its end, though files may have failed.
func receive(t *transfer, into sink, terms terms, takesLinks bool) (err error) {
	r := &receiver{
		transfer: t, sink: into, terms: terms, pending: map[uint64]*incoming{},
		replies: make(chan record, offerBatch), ended: make(chan *incoming, batchSize()),
	}
	t.out.add(record{kind: kindWelcome, takesLinks: takesLinks})
	t.out.flush()
	r.surveyor = startSurveyor(t.link.ctx, into, r.replies)
	r.replying.Go(func() { t.out.copyFrom(r.replies) })
	r.committing.Go(r.commitEnded)
	err = errPanicked
	defer func() { err = r.finish(err) }()
	return r.follow()
}

// finish commits what has ended, drops the rest, and sends the last replies.
func (r *receiver) finish(cause error) (err error) {
	r.surveyor.stop()
	for _, f := range r.pending {
		r.sink.drop(f)
	}
	close(r.ended)
	r.committing.Wait()
	err = errPanicked
	defer func() { r.signOff(err) }()
	return cmp.Or(cause, withoutPath(r.sink.close(cause == nil && r.snapshot().Failed == 0, r.onDeleted)))
}

func (r *receiver) signOff(err error) {
	if err == nil {
		r.replies <- record{kind: kindFinish}
	} else {
		// The results so far should reach the sender before the error does, but not at any price.
		defer time.AfterFunc(farewell, func() { r.link.fail(err) }).Stop()
	}
	close(r.replies)
	r.replying.Wait()
	r.link.drain()
}

func (r *receiver) onDeleted(name string, o outcome) {
	e := entry{name: name}
	r.replies <- record{kind: kindDeleted, entry: e, status: o.status, fault: faultOf(o.err)}
	r.report(&e, o)
}

func (r *receiver) follow() error {
	for {
		rec, err := r.in.next()
		if err != nil {
			return err
		}
		f := r.pending[rec.index]
		inTurn := f != nil && f.answered.Load() && (r.current == nil || r.current == f)
		switch {
		case rec.kind == kindFinish && len(r.pending) == 0:
			return nil
		case rec.kind == kindTotal:
			r.setTotal(rec)
		case rec.kind == kindNote && rec.fault.code != codeNone:
			r.sink.spare(rec.name)
			r.report(&rec.entry, outcome{err: rec.fault.remote()})
		case rec.kind == kindOffer && rec.index == r.nextIndex && len(r.pending) < maxPending:
			err = r.onOffer(rec)
		case (rec.kind == kindData || rec.kind == kindCopy || rec.kind == kindHole) && inTurn && f.verdict == wantData && !f.doubtful():
			err = r.onContent(f, rec)
		case rec.kind == kindRevise && inTurn && f.typ == typeFile && f.verdict != wantNothing:
			err = r.onRevise(f, rec)
		case rec.kind == kindEnd && inTurn:
			r.onEnd(f, rec)
		default:
			err = violation("a record is out of place")
		}
		if err != nil {
			return err
		}
	}
}

func (r *receiver) onOffer(offer record) error {
	if !r.terms.admits(offer.name) || offer.firstName != "" && !r.terms.admits(offer.firstName) {
		return about(offer.name, violation("this was not asked for"))
	}
	f := &incoming{entry: offer.entry, index: offer.index, outcome: outcome{verdict: wantNothing}}
	r.nextIndex++
	r.pending[f.index] = f
	if err := r.sink.prepare(f); err != nil {
		return err
	}
	if f.sum != nil {
		r.reuse(&f.tally, f.sum.size)
	}
	r.surveyor.answer(f)
	return nil
}

func (r *receiver) onEnd(f *incoming, end record) {
	if end.fault.code == codeSkipped { // what was offered can only succeed or fail
		end.fault.code = codeOther
	}
	f.err = cmp.Or(f.err, end.fault.remote())
	if f.err == nil && f.verdict == wantData {
		r.verify(f, end)
	}
	if f.verdict != wantNothing {
		f.digest = end.digest[:]
	}
	r.current = nil
	delete(r.pending, f.index)
	r.surveyor.release(f)
	r.sink.end(f)
	r.ended <- f
}

// commitEnded takes all that ended during the last commit as the next batch.
func (r *receiver) commitEnded() {
	for first := range r.ended {
		batch := []*incoming{first}
		for len(batch) < cap(r.ended) && len(r.ended) > 0 {
			batch = append(batch, <-r.ended)
		}
		r.sink.commit(batch)
		for _, f := range batch {
			f.status, f.err = cmp.Or(f.status, f.impliedStatus()), withoutPath(f.err)
			r.sink.drop(f)
			r.replies <- record{kind: kindResult, index: f.index, fault: faultOf(f.err), status: f.status, warning: faultOf(f.warning)}
			r.report(&f.entry, f.outcome)
		}
	}
}

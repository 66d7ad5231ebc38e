package bulk

import (
	"cmp"
	"sync"
	"time"
)

// An incoming entry has been offered, and has no result yet.
type incoming struct {
	entry
	outcome
	index uint64
	sum   *runningHash // nil until it has data
	part  *partial
	ours  bool // a directory whose mode and time are the sender's to set
}

// A sink is a kind of [Destination].
type sink interface {
	// prepare sets the verdict of an offer, or its error. One that it returns ends the transfer.
	prepare(f *incoming) error
	// open is called before the first write, or the end of an empty file.
	open(f *incoming) error
	// write takes a chunk that f.sum covers already.
	write(f *incoming, chunk []byte) error
	// commit makes entries final, in order, or sets their errors. It has a goroutine of its own.
	commit(batch []*incoming)
	// drop lets go of an entry that will not be committed.
	drop(f *incoming)
	// close is told whether every entry succeeded.
	close(complete bool)
}

// A receiver verifies and writes chunks in order, and commits files in the background.
type receiver struct {
	*transfer
	sink      sink
	top       string // every name must be within it
	nextIndex uint64
	pending   map[uint64]*incoming
	current   *incoming // only one file is open for data
	replies   chan record
	ended     chan *incoming

	replying, committing sync.WaitGroup
}

// receive returns nil if the exchange ran to its end, though files may have failed.
func receive(t *transfer, into sink, top string) (err error) {
	r := &receiver{
		transfer: t, sink: into, top: top, pending: map[uint64]*incoming{},
		replies: make(chan record, commitBatch), ended: make(chan *incoming, commitBatch),
	}
	r.replying.Go(func() { t.out.copyFrom(r.replies) })
	r.committing.Go(r.commitEnded)
	err = errPanicked
	defer func() { r.finish(err) }()
	return r.follow()
}

// finish commits what has ended, drops the rest, and sends the last replies.
func (r *receiver) finish(err error) {
	for _, f := range r.pending {
		r.sink.drop(f)
	}
	close(r.ended)
	r.committing.Wait()
	r.sink.close(err == nil && r.snapshot().Failed == 0)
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

func (r *receiver) follow() error {
	for {
		rec, err := r.in.next()
		if err != nil {
			return err
		}
		f := r.pending[rec.index]
		inTurn := f != nil && (r.current == nil || r.current == f)
		switch {
		case rec.kind == kindFinish && len(r.pending) == 0:
			return nil
		case rec.kind == kindTotal:
			r.setTotal(rec)
		case rec.kind == kindNote && rec.fault.code != codeNone:
			r.report(&rec.entry, outcome{err: rec.fault.remote()})
		case rec.kind == kindOffer && rec.index == r.nextIndex && len(r.pending) < maxPending:
			err = r.onOffer(rec)
		case rec.kind == kindData && inTurn && f.verdict == wantData:
			err = r.onData(f, rec)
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
	if !within(offer.name, r.top) {
		return about(offer.name, violation("this was not asked for"))
	}
	f := &incoming{entry: offer.entry, index: offer.index, outcome: outcome{verdict: wantNothing}}
	r.nextIndex++
	r.pending[f.index] = f
	if err := r.sink.prepare(f); err != nil {
		return err
	}
	answer := record{kind: kindAnswer, index: f.index, verdict: f.verdict}
	if f.sum != nil {
		answer.offset, answer.state = f.sum.size, f.sum.state()
		r.count(func(p *Progress) { p.Reused += f.sum.size })
	}
	r.replies <- answer
	return nil
}

func (r *receiver) begin(f *incoming) {
	if r.current != f {
		r.current = f
		if f.sum == nil {
			f.sum = newRunningHash()
		}
		r.stopOn(f, r.sink.open(f))
	}
}

func (r *receiver) stopOn(f *incoming, err error) {
	f.err = err
	if err != nil {
		r.replies <- record{kind: kindStop, index: f.index}
	}
}

func (r *receiver) onData(f *incoming, data record) error {
	r.begin(f)
	if f.err != nil {
		return nil //nolint:nilerr // the file has failed, and the transfer goes on
	}
	if data.offset != f.sum.size || f.typ == typeFile && int64(len(data.data)) > f.entry.size-data.offset {
		return about(f.name, violation("data is out of place"))
	}
	// Each chunk is verified before it is written, so what a later try builds on is the sender's.
	_, _ = f.sum.Write(data.data)
	if f.sum.digest() != data.digest {
		r.stopOn(f, errCorrupt)
		return nil
	}
	if err := r.sink.write(f, data.data); err != nil {
		return about(f.name, err) // the disk is full or failing, so other files would fare no better
	}
	r.count(func(p *Progress) { p.Bytes += int64(len(data.data)) })
	return nil
}

func (r *receiver) onEnd(f *incoming, end record) {
	if end.fault.code == codeSkipped { // what was offered can only succeed or fail
		end.fault.code = codeOther
	}
	f.err = cmp.Or(f.err, end.fault.remote())
	if f.err == nil && f.verdict == wantData {
		r.begin(f)
		f.outcome.size = f.sum.size
		if f.err == nil && (f.sum.digest() != end.digest || f.typ == typeFile && f.sum.size != f.entry.size) {
			f.err = errCorrupt
		}
	}
	if f.verdict != wantNothing {
		f.digest = end.digest[:]
	}
	r.current = nil
	delete(r.pending, f.index)
	r.ended <- f
}

// commitEnded takes all that ended during the last commit as the next batch.
func (r *receiver) commitEnded() {
	for first := range r.ended {
		batch := []*incoming{first}
		for len(batch) < commitBatch && len(r.ended) > 0 {
			batch = append(batch, <-r.ended)
		}
		r.sink.commit(batch)
		for _, f := range batch {
			f.err = withoutPath(f.err)
			if f.err != nil {
				r.sink.drop(f)
			}
			r.replies <- record{kind: kindResult, index: f.index, fault: faultOf(f.err)}
			r.report(&f.entry, f.outcome)
		}
	}
}

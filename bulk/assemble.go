package bulk

import "slices"

// The methods here put a file together from the sender's records.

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

// onContent takes data, a copy or a hole. Each is verified before it is written, so what a later try
// builds on is the sender's.
func (r *receiver) onContent(f *incoming, rec record) error {
	r.begin(f)
	if f.err != nil {
		return nil //nolint:nilerr // the file has failed, and the transfer goes on
	}
	chunk, length := rec.data, rec.length+int64(len(rec.data))
	hole, copied := rec.kind == kindHole, rec.kind == kindCopy
	if rec.offset != f.sum.size || f.typ == typeFile && length > f.entry.size-rec.offset || copied && f.basis == nil {
		return about(f.name, violation("data is out of place"))
	}
	if copied {
		r.copied = slices.Grow(r.copied[:0], maxCopy)
		chunk = r.copied[:length]
		if err := f.basis.read(f.dir, chunk, rec.from); err != nil {
			r.stopOn(f, err)
			return nil
		}
	}
	write := func() error { return r.sink.write(f, chunk) }
	if hole {
		_ = writeZeros(f.sum, length)
		write = func() error { return r.sink.skip(f, length) }
	}
	_, _ = f.sum.Write(chunk)
	if f.sum.digest() != rec.digest {
		r.stopOn(f, errCorrupt)
		return nil
	}
	if err := write(); err != nil {
		return about(f.name, err) // the disk is full or failing, so other files would fare no better
	}
	if copied {
		r.reuse(&f.tally, length)
	} else {
		r.count(func(p *Progress) { p.Bytes += length })
	}
	return nil
}

// onRevise takes a new version of the source, which goes on from what we have or starts afresh.
func (r *receiver) onRevise(f *incoming, rec record) error {
	if f.err != nil {
		return nil //nolint:nilerr // as for data
	}
	keep := rec.offset > 0
	if rec.name != f.name || rec.typ != typeFile || rec.offset > rec.size || keep && (f.sum == nil || rec.offset != f.sum.size) {
		return about(f.name, violation("a revision is out of place"))
	}
	rec.firstName = f.firstName
	f.entry = rec.entry
	if err := r.sink.revise(f, keep); err != nil {
		r.current = f
		r.stopOn(f, err)
	} else if !keep && f.sum != nil {
		r.uncount(&f.tally, f.sum.size)
		f.sum, r.current = nil, nil
	}
	return nil
}

// verify checks a file that was wanted against its end.
func (r *receiver) verify(f *incoming, end record) {
	if end.same && f.sum == nil && f.basis != nil && f.basis.hasDigest && f.basis.digest == end.digest {
		f.verdict, f.action = wantDigest, keepFile
		return
	}
	r.begin(f)
	f.outcome.size = f.sum.size
	if f.err == nil && (f.doubtful() || f.sum.digest() != end.digest || f.typ == typeFile && f.sum.size != f.entry.size) {
		f.err = errCorrupt
	}
}

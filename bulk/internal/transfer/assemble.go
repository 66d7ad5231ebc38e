package transfer

import (
	"slices"

	"github.com/vrp/vrp/bulk/internal/protocol"
)

// The methods here put a file together from the sender's records.

func (r *receiver) begin(f *incoming) {
	if r.current != f {
		r.current = f
		if f.Sum == nil {
			f.Sum = protocol.NewHash()
		}
		r.stopOn(f, r.sink.Open(&f.Item))
	}
}

func (r *receiver) stopOn(f *incoming, err error) {
	f.Err = err
	if err != nil {
		r.replies <- protocol.Record{Kind: protocol.KindStop, Index: f.index}
	}
}

// onContent takes data, a copy or a hole. Each is verified before it is written, so what a later try
// builds on is the sender's.
func (r *receiver) onContent(f *incoming, rec protocol.Record) error {
	r.begin(f)
	if f.Err != nil {
		return nil //nolint:nilerr // the file has failed, and the transfer goes on
	}
	chunk, length := rec.Data, rec.Length+int64(len(rec.Data))
	hole, copied := rec.Kind == protocol.KindHole, rec.Kind == protocol.KindCopy
	if rec.Offset != f.Sum.Size || f.Type == protocol.TypeFile && length > f.Entry.Size-rec.Offset || copied && !f.HasBasis() {
		return protocol.About(f.Name, protocol.Violation("data is out of place"))
	}
	if copied {
		r.copied = slices.Grow(r.copied[:0], protocol.MaxCopy)
		chunk = r.copied[:length]
		if err := f.ReadBasis(chunk, rec.From); err != nil {
			r.stopOn(f, err)
			return nil
		}
	}
	write := func() error { return r.sink.Write(&f.Item, chunk) }
	if hole {
		_ = protocol.WriteZeros(f.Sum, length)
		write = func() error { return r.sink.Skip(&f.Item, length) }
	}
	_, _ = f.Sum.Write(chunk)
	if f.Sum.Digest() != rec.Digest {
		r.stopOn(f, protocol.ErrCorrupt)
		return nil
	}
	if err := write(); err != nil {
		return protocol.About(f.Name, err) // the disk is failing, so other files would fare no better
	}
	switch {
	case f.Err != nil:
		r.stopOn(f, f.Err)
	case copied:
		r.reuse(&f.tally, length)
	default:
		r.account.Count(length, 0)
	}
	return nil
}

// onRevise takes a new version of the source, which goes on from what we have or starts afresh.
func (r *receiver) onRevise(f *incoming, rec protocol.Record) error {
	if f.Err != nil {
		return nil //nolint:nilerr // as for data
	}
	keep := rec.Offset > 0
	if rec.Name != f.Name || rec.Type != protocol.TypeFile || rec.Offset > rec.Size || keep && (f.Sum == nil || rec.Offset != f.Sum.Size) {
		return protocol.About(f.Name, protocol.Violation("a revision is out of place"))
	}
	rec.FirstName = f.FirstName
	f.Entry = rec.Entry
	if err := r.sink.Revise(&f.Item, keep); err != nil {
		r.current = f
		r.stopOn(f, err)
	} else if !keep && f.Sum != nil {
		r.uncount(&f.tally, f.Sum.Size)
		f.Sum, r.current = nil, nil
	}
	return nil
}

// verify checks a file that was wanted against its end.
func (r *receiver) verify(f *incoming, end protocol.Record) {
	if old, known := f.BasisDigest(); end.Same && f.Sum == nil && known && old == end.Digest {
		f.KeepBasis()
		return
	}
	r.begin(f)
	f.Outcome.Size = f.Sum.Size
	if f.Err == nil && (f.Doubtful() || f.Sum.Digest() != end.Digest || f.Type == protocol.TypeFile && f.Sum.Size != f.Entry.Size) {
		f.Err = protocol.ErrCorrupt
	}
}

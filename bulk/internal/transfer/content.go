package transfer

import (
	"context"
	"errors"
	"io"
	"slices"
	"time"

	"github.com/vrp/vrp/bulk/internal/protocol"
	"github.com/vrp/vrp/bulk/internal/source"
	"github.com/vrp/vrp/internal/files/delta"
)

// maxTries is how often a file is read before it fails as changed.
const maxTries = 4

// sendContent sends as much of an entry as its answer asks for.
func (s *sender) sendContent(f *outgoing) protocol.Outcome {
	a := &f.answer
	o, sum := protocol.Outcome{Verdict: a.verdict}, protocol.NewHash()
	switch {
	case f.Type == protocol.TypeDirectory || f.Type == protocol.TypeSymlink || o.Verdict == protocol.WantNothing:
		o.Err = f.ListErr
		return o
	case f.Type == protocol.TypeStream && o.Verdict == protocol.WantData:
		o.Err = s.sendStream(f, sum)
	case f.Type == protocol.TypeStream, a.offset > 0 && (o.Verdict != protocol.WantData || sum.Restore(a.offset, a.state) != nil),
		len(f.sums) > 0 && !f.signature().Valid():
		o.Err = protocol.Violation("an answer makes no sense")
	default:
		s.reuse(&f.tally, sum.Size)
		o.Status, o.Err = s.sendFile(f, sum)
	}
	o.Size, o.Digest = sum.Size, sum.Sum(nil)
	return o
}

func (f *outgoing) signature() delta.Signature {
	return delta.Signature{BlockSize: f.answer.blockSize, Sums: f.sums}
}

// sendFile returns Present if the receiver's file turns out to be the same.
func (s *sender) sendFile(f *outgoing, sum *protocol.Hash) (protocol.Status, error) {
	for try, doubt := 1, f.answer.doubt; ; try, doubt = try+1, true {
		status, err := s.tryFile(f, sum, source.Reading{MayChange: f.Whole, Doubt: doubt, MayGrow: try == maxTries})
		if !errors.Is(err, protocol.ErrChanged) || !f.Whole || try == maxTries {
			return status, err
		}
	}
}

// tryFile sends the version of a file that is there now.
func (s *sender) tryFile(f *outgoing, sum *protocol.Hash, how source.Reading) (_ protocol.Status, err error) {
	offered := f.Origin
	file, err := f.Open(how, func() error { return s.interruption(f) })
	if err != nil {
		return 0, err
	}
	defer file.Close()
	defer func() {
		if err == nil && file.Grew {
			err = s.readAgain(file, sum)
		}
	}()
	if how.Doubt || f.FileStamp != offered.FileStamp {
		if err := s.revise(f, file, sum); err != nil {
			return 0, err
		}
	}
	if f.answer.verdict == protocol.WantDigest || f.answer.hasDigest && sum.Size == 0 {
		whole, err := s.digestOf(file, f.Size)
		if err == nil {
			err = file.CheckEnd()
		}
		if err != nil {
			return 0, err
		}
		if f.answer.verdict == protocol.WantDigest {
			*sum = *whole
			return 0, nil
		}
		if whole.Digest() == f.answer.digest {
			*sum = *whole
			return protocol.Present, nil
		}
	}
	return 0, s.sendRest(f, file, sum)
}

func (s *sender) digestOf(file *source.SteadyFile, size int64) (*protocol.Hash, error) {
	if size > protocol.FrameSize { // it takes a while, and the receiver has work to do meanwhile
		s.Out.Flush()
	}
	return protocol.HashStart(s.Conn.Context(), file, size)
}

// readAgain makes sure that a file which has grown was only appended to.
func (s *sender) readAgain(file *source.SteadyFile, sum *protocol.Hash) error {
	again, err := s.digestOf(file, sum.Size)
	if err == nil && again.Digest() != sum.Digest() {
		return protocol.ErrChanged
	}
	return err
}

// revise tells the receiver of a new version, and whether that starts with what the receiver has.
func (s *sender) revise(f *outgoing, file *source.SteadyFile, sum *protocol.Hash) error {
	start, err := s.digestOf(file, min(sum.Size, f.Size))
	if err != nil {
		return err
	}
	if start.Digest() != sum.Digest() {
		s.uncount(&f.tally, sum.Size)
		*sum = *protocol.NewHash()
	}
	s.describe(protocol.Record{Kind: protocol.KindRevise, Index: f.index, Offset: sum.Size, Entry: f.Entry})
	return nil
}

// sendRest sends what follows sum: its holes as such, and the rest as a delta if the receiver has a file to build on.
func (s *sender) sendRest(f *outgoing, file *source.SteadyFile, sum *protocol.Hash) error {
	sendRun := func(end int64) error { return s.sendBytes(f, file, sum, end) }
	if len(f.sums) > 0 {
		matcher := delta.NewMatcher(f.signature())
		sendRun = func(end int64) error {
			return s.sendDelta(f, matcher, io.NewSectionReader(file, sum.Size, end-sum.Size), sum)
		}
	}
	for sum.Size < f.Size {
		start, end := sum.Size, f.Size
		if f.Node.Sparse {
			start, end = file.NextData(sum.Size)
		}
		for sum.Size < start {
			if err := file.Check(); err != nil {
				return err
			}
			s.addHole(f, sum, min(protocol.MaxHole, start-sum.Size))
		}
		if err := sendRun(end); err != nil {
			return err
		}
	}
	return file.CheckEnd()
}

// sendBytes reads straight into frames.
func (s *sender) sendBytes(f *outgoing, file *source.SteadyFile, sum *protocol.Hash, end int64) error {
	for sum.Size < end {
		chunk := s.throttle.limit(s.Out.Room()[:min(int64(len(s.Out.Room())), end-sum.Size)])
		if _, err := file.ReadAt(chunk, sum.Size); err != nil {
			return err
		}
		s.addData(f, sum, chunk)
	}
	return nil
}

// sendDelta joins blocks that follow each other in the receiver's file into one copy.
func (s *sender) sendDelta(f *outgoing, matcher *delta.Matcher, input io.Reader, sum *protocol.Hash) error {
	run := protocol.Record{Kind: protocol.KindCopy, Index: f.index}
	endRun := func() {
		if run.Length > 0 {
			run.Offset, run.Digest = sum.Size-run.Length, sum.Digest()
			s.reuse(&f.tally, run.Length)
			s.Out.Add(run)
			s.passOnTotal()
			s.Out.FlushIfOld()
			run.From, run.Length = run.From+run.Length, 0
		}
	}
	defer endRun()
	return matcher.Scan(input, func(piece []byte, from int64) error {
		if from == delta.Literal {
			endRun()
			s.copyData(f, sum, piece)
			return nil
		}
		for part := range slices.Chunk(piece, protocol.MaxCopy) {
			length := int64(len(part))
			if from != run.From+run.Length || run.Length+length > protocol.MaxCopy {
				endRun()
				run.From = from
			}
			_, _ = sum.Write(part)
			run.Length, from = run.Length+length, from+length
		}
		return nil
	})
}

func (s *sender) interruption(f *outgoing) error {
	if f.stopped.Load() {
		return ErrStopped
	}
	return context.Cause(s.Conn.Context())
}

func (s *sender) addHole(f *outgoing, sum *protocol.Hash, length int64) {
	offset := sum.Size
	_ = protocol.WriteZeros(sum, length)
	s.Out.Add(protocol.Record{Kind: protocol.KindHole, Index: f.index, Offset: offset, Digest: sum.Digest(), Length: length})
	s.passOnTotal()
}

// copyData takes bytes that lie anywhere.
func (s *sender) copyData(f *outgoing, sum *protocol.Hash, data []byte) {
	for len(data) > 0 {
		room := s.throttle.limit(s.Out.Room())
		n := copy(room, data)
		s.addData(f, sum, room[:n])
		data = data[n:]
	}
}

// addData takes a chunk that lies in the writer's room.
func (s *sender) addData(f *outgoing, sum *protocol.Hash, chunk []byte) {
	offset := sum.Size
	_, _ = sum.Write(chunk)
	s.Out.Add(protocol.Record{Kind: protocol.KindData, Index: f.index, Offset: offset, Digest: sum.Digest(), Data: chunk})
	s.passOnTotal()
	if wait := s.throttle.charge(len(chunk)); wait > protocol.Linger {
		s.Out.Flush()
		select {
		case <-time.After(wait):
		case <-s.Conn.Context().Done():
		}
	}
}

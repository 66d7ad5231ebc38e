package bulk

import (
	"context"
	"errors"
	"io"
	"slices"
	"time"

	"github.com/vrp/vrp/internal/files/delta"
)

// maxTries is how often a file is read before it fails as changed.
const maxTries = 4

// sendContent sends as much of an entry as its answer asks for.
func (s *sender) sendContent(f *outgoing) outcome {
	a := &f.answer
	o, sum := outcome{verdict: a.verdict}, newRunningHash()
	switch {
	case o.verdict == wantNothing && s.hardLinks.parted[f.firstName]:
		o.err = ErrChanged
		return o
	case f.typ == typeDirectory || f.typ == typeLink || o.verdict == wantNothing:
		return o
	case f.typ == typeStream && o.verdict == wantData:
		o.err = s.sendStream(f, sum)
	case f.typ == typeStream, a.offset > 0 && (o.verdict != wantData || sum.restore(a.offset, a.state) != nil),
		len(f.sums) > 0 && !f.signature().Valid():
		o.err = violation("an answer makes no sense")
	default:
		s.reuse(&f.tally, sum.size)
		o.status, o.err = s.sendFile(f, sum)
	}
	o.size, o.digest = sum.size, sum.Sum(nil)
	return o
}

func (f *outgoing) signature() delta.Signature {
	return delta.Signature{BlockSize: f.answer.blockSize, Sums: f.sums}
}

// sendFile returns Present if the receiver's file turns out to be the same.
func (s *sender) sendFile(f *outgoing, sum *runningHash) (Status, error) {
	for try, doubt := 1, f.answer.doubt; ; try, doubt = try+1, true {
		status, err := s.tryFile(f, sum, reading{f.whole, doubt, try == maxTries})
		if !errors.Is(err, ErrChanged) || !f.whole || try == maxTries {
			return status, err
		}
	}
}

// A reading says how one try treats a file.
type reading struct {
	mayChange bool // since it was offered
	doubt     bool // the receiver has the start of another version
	mayGrow   bool // while it is read, as a log that never rests does
}

// tryFile sends the version of a file that is there now.
func (s *sender) tryFile(f *outgoing, sum *runningHash, how reading) (_ Status, err error) {
	offered := f.origin
	file, err := f.open(how, func() error { return s.interruption(f) })
	if err != nil {
		return "", err
	}
	defer file.Close()
	if f.node.Number != offered.node.Number && offered.node.Names > 1 {
		s.hardLinks.part(f.name)
	}
	defer func() {
		if err == nil && file.grew {
			err = s.readAgain(file, sum)
		}
	}()
	if how.doubt || f.fileStamp != offered.fileStamp {
		if err := s.revise(f, file, sum); err != nil {
			return "", err
		}
	}
	if f.answer.verdict == wantDigest || f.answer.hasDigest && sum.size == 0 {
		whole, err := s.digestOf(file, f.size)
		if err == nil {
			err = file.checkEnd()
		}
		if err != nil {
			return "", err
		}
		if f.answer.verdict == wantDigest {
			*sum = *whole
			return "", nil
		}
		if whole.digest() == f.answer.digest {
			*sum = *whole
			return Present, nil
		}
	}
	return "", s.sendRest(f, file, sum)
}

func (s *sender) digestOf(file *steadyFile, size int64) (*runningHash, error) {
	if size > frameSize { // it takes a while, and the receiver has work to do meanwhile
		s.out.flush()
	}
	return hashStart(s.link.ctx, file, size)
}

// readAgain makes sure that a file which has grown was only appended to.
func (s *sender) readAgain(file *steadyFile, sum *runningHash) error {
	again, err := s.digestOf(file, sum.size)
	if err == nil && again.digest() != sum.digest() {
		return ErrChanged
	}
	return err
}

// revise tells the receiver of a new version, and whether that starts with what the receiver has.
func (s *sender) revise(f *outgoing, file *steadyFile, sum *runningHash) error {
	start, err := s.digestOf(file, min(sum.size, f.size))
	if err != nil {
		return err
	}
	if start.digest() != sum.digest() {
		s.uncount(&f.tally, sum.size)
		*sum = *newRunningHash()
	}
	s.out.add(record{kind: kindRevise, index: f.index, offset: sum.size, entry: f.entry})
	return nil
}

// sendRest sends what follows sum: its holes as such, and the rest as a delta if the receiver has a file to build on.
func (s *sender) sendRest(f *outgoing, file *steadyFile, sum *runningHash) error {
	sendRun := func(end int64) error { return s.sendBytes(f, file, sum, end) }
	if len(f.sums) > 0 {
		matcher := delta.NewMatcher(f.signature())
		sendRun = func(end int64) error {
			return s.sendDelta(f, matcher, io.NewSectionReader(file, sum.size, end-sum.size), sum)
		}
	}
	for sum.size < f.size {
		start, end := sum.size, f.size
		if f.node.Sparse {
			start, end = file.nextData(sum.size)
		}
		for sum.size < start {
			if err := file.check(); err != nil {
				return err
			}
			s.addHole(f, sum, min(maxHole, start-sum.size))
		}
		if err := sendRun(end); err != nil {
			return err
		}
	}
	return file.checkEnd()
}

// sendBytes reads straight into frames.
func (s *sender) sendBytes(f *outgoing, file *steadyFile, sum *runningHash, end int64) error {
	for sum.size < end {
		chunk := s.throttle.limit(s.out.room()[:min(int64(len(s.out.room())), end-sum.size)])
		if _, err := file.ReadAt(chunk, sum.size); err != nil {
			return err
		}
		s.addData(f, sum, chunk)
	}
	return nil
}

// sendDelta joins blocks that follow each other in the receiver's file into one copy.
func (s *sender) sendDelta(f *outgoing, matcher *delta.Matcher, input io.Reader, sum *runningHash) error {
	run := record{kind: kindCopy, index: f.index}
	endRun := func() {
		if run.length > 0 {
			run.offset, run.digest = sum.size-run.length, sum.digest()
			s.reuse(&f.tally, run.length)
			s.out.add(run)
			s.passOnTotal()
			s.out.flushIfOld()
			run.from, run.length = run.from+run.length, 0
		}
	}
	defer endRun()
	return matcher.Scan(input, func(piece []byte, from int64) error {
		if from == delta.Literal {
			endRun()
			s.copyData(f, sum, piece)
			return nil
		}
		for part := range slices.Chunk(piece, maxCopy) {
			length := int64(len(part))
			if from != run.from+run.length || run.length+length > maxCopy {
				endRun()
				run.from = from
			}
			_, _ = sum.Write(part)
			run.length, from = run.length+length, from+length
		}
		return nil
	})
}

func (s *sender) interruption(f *outgoing) error {
	if f.stopped.Load() {
		return errStopped
	}
	return context.Cause(s.link.ctx)
}

func (s *sender) addHole(f *outgoing, sum *runningHash, length int64) {
	offset := sum.size
	_ = writeZeros(sum, length)
	s.out.add(record{kind: kindHole, index: f.index, offset: offset, digest: sum.digest(), length: length})
	s.passOnTotal()
}

// copyData takes bytes that lie anywhere.
func (s *sender) copyData(f *outgoing, sum *runningHash, data []byte) {
	for len(data) > 0 {
		room := s.throttle.limit(s.out.room())
		n := copy(room, data)
		s.addData(f, sum, room[:n])
		data = data[n:]
	}
}

// addData takes a chunk that lies in the writer's room.
func (s *sender) addData(f *outgoing, sum *runningHash, chunk []byte) {
	offset := sum.size
	_, _ = sum.Write(chunk)
	s.out.add(record{kind: kindData, index: f.index, offset: offset, digest: sum.digest(), data: chunk})
	s.passOnTotal()
	if wait := s.throttle.charge(len(chunk)); wait > linger {
		s.out.flush()
		select {
		case <-time.After(wait):
		case <-s.link.ctx.Done():
		}
	}
}

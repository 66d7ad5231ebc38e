package bulk

import (
	"context"
	"io"
)

// sendStream copies, since a Read may block for ever while its frame has to leave or be dropped.
func (s *sender) sendStream(f *outgoing, sum *runningHash) error {
	pieces, done := make(chan piece), make(chan struct{})
	defer close(done)
	go readPieces(f.reader, pieces, done)
	for {
		if err := s.interruption(f); err != nil {
			return err
		}
		s.passOnTotal()
		select {
		case <-s.link.ctx.Done():
		case <-s.wake:
		case <-s.out.due():
			s.out.flush()
		case p := <-pieces:
			s.copyData(f, sum, p.data)
			if p.err == io.EOF { //nolint:errorlint // an error that only wraps it is a failure
				return nil
			} else if p.err != nil {
				return p.err
			}
		}
	}
}

// A cancelableReader has no clean end once ctx is over. Whatever feeds it may have stopped for the
// same reason, and the link learns of ctx too late to keep the stump from being stored.
type cancelableReader struct {
	ctx    context.Context
	reader io.Reader
}

func (r cancelableReader) Read(b []byte) (int, error) {
	n, err := r.reader.Read(b)
	if err != nil && r.ctx.Err() != nil {
		err = r.ctx.Err()
	}
	return n, err
}

type piece struct {
	data []byte
	err  error
}

// readPieces fills one buffer while the other is in use.
func readPieces(reader io.Reader, pieces chan<- piece, done <-chan struct{}) {
	for buffer, other := make([]byte, frameSize), make([]byte, frameSize); ; buffer, other = other, buffer {
		n, err := reader.Read(buffer)
		select {
		case pieces <- piece{buffer[:n], err}:
		case <-done:
			return
		}
		if err != nil {
			return
		}
	}
}

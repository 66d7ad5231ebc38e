package transfer

import (
	"io"

	"github.com/vrp/vrp/bulk/internal/protocol"
)

// sendStream copies, since a Read may block for ever while its frame has to leave or be dropped.
func (s *sender) sendStream(f *outgoing, sum *protocol.Hash) error {
	pieces, done := make(chan piece), make(chan struct{})
	defer close(done)
	go readPieces(f.Reader, pieces, done)
	for {
		if err := s.interruption(f); err != nil {
			return err
		}
		s.passOnTotal()
		select {
		case <-s.Conn.Context().Done():
		case <-s.wake:
		case <-s.Out.Due():
			s.Out.Flush()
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

type piece struct {
	data []byte
	err  error
}

// readPieces fills one buffer while the other is in use.
func readPieces(reader io.Reader, pieces chan<- piece, done <-chan struct{}) {
	for buffer, other := make([]byte, protocol.FrameSize), make([]byte, protocol.FrameSize); ; buffer, other = other, buffer {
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

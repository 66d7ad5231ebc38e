package media

import (
	"io"
	"time"

	"github.com/vrp/vrp"
)

// A Writer is a [Receiver] that writes the stream to a player. It has no timer, so audio that overtakes a
// late picture goes out with the next message after it is due. It is not safe for concurrent use.
type Writer struct {
	output   io.Writer
	receiver Receiver
}

// NewWriter returns a writer to output, which gets whole packets, usually a picture at a time.
func NewWriter(output io.Writer) *Writer { return &Writer{output: output} }

// WriteMessage takes a message from a [Sender], or one that was sent as a [Chunk.Frame], and returns
// the output's error. It keeps no reference to m.
func (w *Writer) WriteMessage(m *vrp.Message) error {
	for _, chunk := range w.receiver.Take(time.Now(), m) {
		if _, err := w.output.Write(chunk.Data); err != nil {
			return err
		}
	}
	return nil
}

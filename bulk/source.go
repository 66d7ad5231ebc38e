package bulk

import (
	"context"
	"io"

	"github.com/vrp/vrp/bulk/internal/protocol"
	"github.com/vrp/vrp/bulk/internal/source"
	"github.com/vrp/vrp/bulk/internal/transfer"
)

// A Source is one thing to send. It has either a Path or a Reader.
type Source struct {
	// Path is a file, or a directory to send with all that it holds. Special files are skipped, and so
	// are symbolic links unless the destination has Links. No link is followed.
	Path string
	// Offset and Length choose a range of the file at Path, which arrives as a file of those bytes
	// alone. A Length of zero runs to the end.
	Offset, Length int64

	// Reader is sent until it ends, and cannot be resumed. If the transfer fails during a Read,
	// Push does not wait for that call to return.
	Reader io.Reader

	// Name is where it goes under the receiver's directory, with slashes between its parts.
	// Empty is the last part of Path. A Reader needs one. "." stands for the receiver's directory itself,
	// which gets what the directory at Path holds.
	Name string
}

func examine(sources []Source) ([]source.Origin, error) {
	specs := make([]source.Spec, len(sources))
	for i, s := range sources {
		specs[i] = source.Spec(s)
	}
	return source.Examine(specs)
}

// send keeps to what the client's request says.
func send(t *transfer.Transfer, request *protocol.Record, tops ...source.Origin) error {
	excluded, err := request.Exclude()
	if err != nil {
		return err
	}
	return t.Send(tops, source.Selection{Exclude: excluded, OneFileSystem: request.OneFileSystem}, request.MaxRate)
}

// A cancelableReader has no clean end once ctx is over. Whatever feeds it may have stopped for the
// same reason, and the transfer learns of ctx too late to keep the stump from being stored.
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

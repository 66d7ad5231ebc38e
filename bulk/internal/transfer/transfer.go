// Package transfer is the exchange of records that moves entries from a source to a store: the sender's side and
// the receiver's. Either may be the client.
package transfer

import (
	"errors"

	"github.com/vrp/vrp/bulk/internal/conn"
	"github.com/vrp/vrp/bulk/internal/protocol"
)

// ErrPanicked ends a transfer when the caller's code, such as an Observer or a Writer, panics or calls
// runtime.Goexit on the goroutine that runs the exchange. Each step of that holds it as its error
// until it has returned, and cleans up in a deferred call.
var ErrPanicked = &protocol.Fault{Code: protocol.CodeInterrupted, Text: "a callback panicked"}

// ErrStopped says that the receiver wants no more of a file or a list.
var ErrStopped = errors.New("the receiver asked to stop")

// An Account is told how a transfer goes, from several goroutines.
type Account interface {
	// SetTotal takes the sender's count of the whole.
	SetTotal(files, bytes int64)
	// Count adds to the bytes that have arrived, and to those that did not have to. Either may be taken back.
	Count(arrived, reused int64)
	// Report takes the outcome of an entry.
	Report(*protocol.Entry, protocol.Outcome)
	// NotDeleted takes the reason why some of what was to be deleted has stayed.
	NotDeleted(why error)
}

// A Transfer is what the sending and the receiving side have in common.
type Transfer struct {
	In      *protocol.Reader
	Out     *protocol.Writer
	Conn    *conn.Conn
	account Account
}

// New returns a transfer that has said nothing yet.
func New(c *conn.Conn, account Account) *Transfer {
	return &Transfer{protocol.NewReader(c), protocol.NewWriter(c), c, account}
}

// A tally is what has been counted of one file, so that it can be taken back if the file starts afresh.
type tally struct{ reused int64 }

func (t *Transfer) reuse(file *tally, bytes int64) {
	file.reused += bytes
	t.account.Count(0, bytes)
}

// uncount takes back a file's first bytes.
func (t *Transfer) uncount(file *tally, bytes int64) {
	t.account.Count(file.reused-bytes, -file.reused)
	file.reused = 0
}

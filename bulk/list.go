package bulk

import (
	"context"
	"errors"
	"io/fs"
	"iter"
	"time"

	"github.com/vrp/vrp/bulk/internal/protocol"
	"github.com/vrp/vrp/bulk/internal/transfer"
)

// List returns the files and directories in a directory of the server's share, sorted by name, or
// else the one file that is named. An error is the last item. The Observer is not called.
func (c *Client) List(ctx context.Context, name string) iter.Seq2[Entry, error] {
	return func(yield func(Entry, error) bool) {
		request, err := c.requestFor(protocol.OpList, name)
		if err != nil {
			yield(Entry{}, public(err))
			return
		}
		_, err = c.call(ctx, request, Observer{}, func(t *transfer.Transfer) error {
			return t.ReadList(func(e *protocol.Entry) bool { return yield(entryOf(e), nil) })
		})
		if err != nil && !errors.Is(err, transfer.ErrStopped) {
			yield(Entry{}, err)
		}
	}
}

func entryOf(e *protocol.Entry) Entry {
	listed := Entry{Name: e.Name, Size: e.Size, Mode: e.Mode.Perm(), ModTime: e.ModTime()}
	if e.Type == protocol.TypeDirectory {
		listed.Mode |= fs.ModeDir
	}
	return listed
}

// An Entry describes a file or directory of a server.
type Entry struct {
	// Name is the peer's choice, and may hold control codes or not be UTF-8.
	Name string
	// Size is zero for a directory.
	Size int64
	// Mode holds the permission bits and [fs.ModeDir].
	Mode    fs.FileMode
	ModTime time.Time
}

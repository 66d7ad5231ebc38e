package transfer

import (
	"errors"
	"io/fs"
	"slices"

	"github.com/vrp/vrp/bulk/internal/protocol"
	"github.com/vrp/vrp/bulk/internal/source"
)

// SendList names a file, or the files and directories in a directory.
func (t *Transfer) SendList(top source.Origin) error {
	entries := slices.Values([]source.Origin{top})
	if top.Type == protocol.TypeDirectory {
		top.Name = "."
		var err error
		entries, err = top.Children()
		if err != nil {
			return protocol.About(top.Path, err)
		}
	}
	for o := range entries {
		o.Stamp = protocol.Tag{}
		if o.Err == nil {
			t.Out.Add(protocol.Record{Kind: protocol.KindOffer, Entry: o.Entry})
		} else if !errors.Is(o.Err, protocol.ErrSkipped) && !errors.Is(o.Err, fs.ErrNotExist) {
			return protocol.About(o.Path, o.Err) // or the list would pass for complete
		}
		if t.Out.Err != nil {
			return t.Out.Err
		}
	}
	t.Out.Add(protocol.Record{Kind: protocol.KindFinish})
	t.Out.Flush()
	t.Conn.Drain()
	return t.Out.Err
}

// ReadList returns ErrStopped if yield does not want the whole list.
func (t *Transfer) ReadList(yield func(*protocol.Entry) bool) error {
	for t.Out.Flush(); ; {
		r, err := t.In.Next()
		switch {
		case err != nil || r.Kind == protocol.KindFinish:
			return err
		case r.Kind != protocol.KindOffer:
			return protocol.Violation("a record is out of place")
		case !yield(&r.Entry):
			return ErrStopped
		}
	}
}

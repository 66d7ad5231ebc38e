package bulk

import (
	"context"
	"errors"
	"io/fs"
	"iter"
	"slices"
)

// List returns the files and directories in a directory of the server's share, sorted by name, or
// else the one file that is named. An error is the last item. The Observer is not called.
func (c *Client) List(ctx context.Context, name string) iter.Seq2[Entry, error] {
	return func(yield func(Entry, error) bool) {
		request, err := requestFor(opList, name)
		if err != nil {
			yield(Entry{}, public(err))
			return
		}
		_, err = c.call(ctx, request, Observer{}, func(t *transfer) error { return readList(t, yield) })
		if err != nil && !errors.Is(err, errStopped) {
			yield(Entry{}, err)
		}
	}
}

func readList(t *transfer, yield func(Entry, error) bool) error {
	for t.out.flush(); ; {
		r, err := t.in.next()
		switch {
		case err != nil || r.kind == kindFinish:
			return err
		case r.kind != kindOffer:
			return violation("a record is out of place")
		}
		e := Entry{Name: r.name, Size: r.size, Mode: r.mode.Perm(), ModTime: r.modTime()}
		if r.typ == typeDirectory {
			e.Mode |= fs.ModeDir
		}
		if !yield(e, nil) {
			return errStopped
		}
	}
}

// sendList names a file, or the files and directories in a directory.
func sendList(t *transfer, top origin) error {
	entries := slices.Values([]origin{top})
	if top.typ == typeDirectory {
		top.name = "."
		var err error
		entries, err = top.children()
		if err != nil {
			return about(top.path, err)
		}
	}
	for o := range entries {
		o.stamp = tag{}
		if o.err == nil {
			t.out.add(record{kind: kindOffer, entry: o.entry})
		} else if !errors.Is(o.err, errSkipped) && !errors.Is(o.err, fs.ErrNotExist) {
			return about(o.path, o.err) // or the list would pass for complete
		}
		if t.out.err != nil {
			return t.out.err
		}
	}
	t.out.add(record{kind: kindFinish})
	t.out.flush()
	t.link.drain()
	return t.out.err
}

package store

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/vrp/vrp/bulk/internal/protocol"
	"github.com/vrp/vrp/internal/files/exclude"
	"github.com/vrp/vrp/internal/files/folder"
)

// Options say where entries go, and what may be done there. Most are those of bulk.Destination and bulk.Client.
type Options struct {
	Dir    string
	Writer io.Writer // in place of Dir

	Overwrite, Links, Delete     bool
	MaxDelete                    int
	Modes, Owners, NewDir        bool
	Quick, DryRun, OneFileSystem bool
	Exclude                      exclude.List
	// Confined says that only some names may be written, so that no link in Dir may be followed.
	Confined bool
	// Job names the journal.
	Job protocol.Tag
}

// Open returns a sink, whose long reads stop when ctx ends.
func Open(ctx context.Context, o Options) (Sink, error) {
	if o.Writer != nil {
		return &pipe{writer: o.Writer, dryRun: o.DryRun}, nil
	}
	open := MakeTree
	if o.DryRun {
		open = folder.Open
	}
	tree, err := open(o.Dir, !o.Links && !o.Delete && !o.Confined)
	switch {
	case o.DryRun && errors.Is(err, fs.ErrNotExist):
		return &pipe{dryRun: true}, foreseeMaking(o.Dir)
	case err != nil:
		return nil, err
	}
	return newStore(ctx, tree, o), nil
}

// MakeTree opens a directory, and first makes it for good if it is missing.
func MakeTree(dir string, followLinks bool) (*folder.Tree, error) {
	var grown []string
	for missing := filepath.Clean(dir); missing != filepath.Dir(missing); missing = filepath.Dir(missing) {
		if _, err := os.Stat(missing); !errors.Is(err, fs.ErrNotExist) {
			break
		}
		grown = append(grown, filepath.Dir(missing))
	}
	if err := os.MkdirAll(dir, fs.ModePerm); err != nil {
		return nil, err
	}
	for _, parent := range grown {
		if err := folder.SyncPath(parent); err != nil {
			return nil, err
		}
	}
	return folder.Open(dir, followLinks)
}

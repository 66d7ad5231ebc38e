package bulk

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/vrp/vrp/internal/files/folder"
	"github.com/vrp/vrp/internal/layer"
)

func (d Destination) check(field string) error {
	if (d.Dir == "") == (d.Writer == nil) {
		return layer.Invalid(field, "needs either a Dir or a Writer")
	}
	if d.Writer != nil && (d.Links || d.Delete) {
		return layer.Invalid(field, "needs a Dir for Links or Delete")
	}
	return nil
}

func (d Destination) open(l *link, terms terms) (sink, error) {
	if d.Writer != nil {
		return &pipe{Destination: d, dryRun: terms.dryRun}, nil
	}
	open := makeTree
	if terms.dryRun {
		open = folder.Open
	}
	tree, err := open(d.Dir, !d.Links && !d.Delete && terms.only == nil)
	switch {
	case terms.dryRun && errors.Is(err, fs.ErrNotExist):
		return &pipe{dryRun: true}, nil
	case err != nil:
		return nil, err
	}
	return newStore(l, tree, d, terms), nil
}

// makeTree opens a directory, and first makes it for good if it is missing.
func makeTree(dir string, followLinks bool) (*folder.Tree, error) {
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

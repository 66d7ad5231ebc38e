package store

import (
	"cmp"
	"context"
	"errors"
	"path"

	"github.com/vrp/vrp/bulk/internal/protocol"
	"github.com/vrp/vrp/internal/files/folder"
)

// A store is the sink for Options.Dir.
type store struct {
	Options
	ctx     context.Context
	tree    *folder.Tree
	journal *journal
	pruner  *pruner // nil without Delete

	// These belong to the goroutine that prepares.
	resumed int
	fresh   string // the outermost directory that was missing, of those that the offers are in

	// failed belongs to the one that commits. It holds the names that no hard link may be made to.
	failed map[string]bool
}

func newStore(ctx context.Context, tree *folder.Tree, o Options) *store {
	s := &store{Options: o, ctx: ctx, tree: tree, journal: &journal{}, failed: map[string]bool{}}
	if !o.DryRun && (!o.Quick || !o.Overwrite) { // or a second try needs no help
		s.journal = openJournal(tree.Top(), o.Job)
	}
	if o.Delete {
		s.pruner = newPruner(ctx, tree, o)
	}
	return s
}

func (s *store) Spare(name string) {
	if s.pruner != nil && !s.isFresh(name) {
		s.pruner.spare(name)
	}
}

func (s *store) Open(f *Item) (err error) {
	if f.dir == nil {
		f.dir, err = s.tree.Make(path.Dir(f.Name))
	}
	if f.part == nil && err == nil {
		f.part, err = createPartial(f.dir, &f.Entry)
	}
	return err
}

func (s *store) Write(f *Item, chunk []byte) error { return f.part.write(chunk, f.Sum) }
func (s *store) Skip(f *Item, _ int64) error       { return f.part.skip(f.Sum) }

func (s *store) Revise(f *Item, keep bool) error {
	switch {
	case f.part == nil:
	case !keep:
		f.part.discard()
		f.part = nil
	case f.part.keeper != nil:
		f.part.doubtful = false
		f.part.keeper.revise(&f.Entry)
	}
	return nil
}

func (s *store) End(f *Item) {
	f.basis.close()
	if s.pruner != nil && f.Type == protocol.TypeDirectory {
		f.Err = cmp.Or(f.Err, s.pruner.compare(f.Name))
	}
}

func (s *store) Drop(f *Item) {
	f.basis.close()
	switch {
	case f.part == nil:
	case errors.Is(f.Err, protocol.ErrChanged):
		f.part.discard()
	default:
		f.part.suspend()
	}
	if f.dir != nil {
		f.dir.Leave()
	}
}

func (s *store) Close(complete bool, report func(string, protocol.Outcome)) error {
	defer s.tree.Close()
	s.journal.close(complete)
	if err := s.tree.Settle(); err != nil || !complete || s.pruner == nil {
		return err
	}
	return s.pruner.prune(report)
}

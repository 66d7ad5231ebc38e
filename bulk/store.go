package bulk

import (
	"cmp"
	"errors"
	"path"

	"github.com/vrp/vrp/internal/files/folder"
)

// A store is the sink for a Destination.Dir.
type store struct {
	Destination
	link    *link
	terms   terms
	tree    *folder.Tree
	journal *journal
	pruner  *pruner // nil without Delete

	// These belong to the goroutine that prepares.
	resumed int
	fresh   string // the outermost directory that was missing, of those that the offers are in

	// failed belongs to the one that commits. It holds the names that no hard link may be made to.
	failed map[string]bool
}

func newStore(l *link, tree *folder.Tree, into Destination, terms terms) *store {
	s := &store{Destination: into, link: l, terms: terms, tree: tree, journal: &journal{}, failed: map[string]bool{}}
	if !terms.dryRun && (!terms.quick || !into.Overwrite) { // or a second try needs no help
		s.journal = openJournal(tree.Top(), terms.job)
	}
	if into.Delete {
		s.pruner = newPruner(l.ctx, tree, terms)
	}
	return s
}

func (s *store) spare(name string) {
	if s.pruner != nil && !s.isFresh(name) {
		s.pruner.spare(name)
	}
}

func (s *store) open(f *incoming) (err error) {
	if f.dir == nil {
		f.dir, err = s.tree.Make(path.Dir(f.name))
	}
	if f.part == nil && err == nil {
		f.part, err = createPartial(f.dir, &f.entry)
	}
	return err
}

func (s *store) write(f *incoming, chunk []byte) error { return f.part.write(chunk, f.sum) }
func (s *store) skip(f *incoming, _ int64) error       { return f.part.skip(f.sum) }

func (s *store) revise(f *incoming, keep bool) error {
	switch {
	case f.part == nil:
	case !keep:
		f.part.discard()
		f.part = nil
	case f.part.keeper != nil:
		f.part.doubtful = false
		f.part.keeper.revise(&f.entry)
	}
	return nil
}

func (s *store) end(f *incoming) {
	f.basis.close()
	if s.pruner != nil && f.typ == typeDirectory {
		f.err = cmp.Or(f.err, s.pruner.compare(f.name))
	}
}

func (s *store) drop(f *incoming) {
	f.basis.close()
	switch {
	case f.part == nil:
	case errors.Is(f.err, ErrChanged):
		f.part.discard()
	default:
		f.part.suspend()
	}
	if f.dir != nil {
		f.dir.Leave()
	}
}

func (s *store) close(complete bool, report func(string, outcome)) error {
	defer s.tree.Close()
	s.journal.close(complete)
	if err := s.tree.Settle(); err != nil || !complete || s.pruner == nil {
		return err
	}
	return s.pruner.prune(report)
}

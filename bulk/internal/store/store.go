package store

import (
	"cmp"
	"context"
	"errors"
	"path"
	"sync"
	"syscall"

	"github.com/vrp/vrp/bulk/internal/protocol"
	"github.com/vrp/vrp/internal/files/folder"
)

// A store is the sink for Options.Dir.
type store struct {
	Options
	ctx     context.Context
	tree    *folder.Tree
	journal *journal
	trail   *trail
	remover *remover
	policy  *policy

	// These belong to the goroutine that prepares.
	surplus *surplus // nil without Delete
	clock   clock
	aliases aliases
	resumed int
	fresh   string // the outermost directory that was missing, of those that the offers are in
	barred  string // the outermost whose name is another's

	// These belong to the one that commits.
	failed   map[string]bool // the names that no hard link may be made to
	replaced map[string]bool // the files with several names that a dry run would replace
	last     []*Item         // the directories to finish when nothing more is to be done in them

	reclaimed sync.Once
}

func newStore(ctx context.Context, tree *folder.Tree, o Options) *store {
	s := &store{
		Options: o, ctx: ctx, tree: tree, journal: &journal{}, trail: newTrail(tree), remover: newRemover(ctx, tree, o), policy: newPolicy(o),
		clock: clock{readOnly: o.DryRun}, failed: map[string]bool{}, replaced: map[string]bool{},
	}
	s.aliases.same = s.sameName
	if !o.DryRun && (!o.Quick || !o.Overwrite) { // or a second try needs no help
		s.journal = openJournal(tree.Top(), o.Job)
	}
	if o.Delete {
		s.surplus = newSurplus(tree, o.OneFileSystem)
	}
	return s
}

func (s *store) Spare(name string) {
	if s.surplus != nil && !s.isFresh(name) {
		s.surplus.spare(name)
	}
}

func (s *store) Open(f *Item) error {
	return s.withRoom(func() (err error) {
		if f.dir == nil {
			f.dir, err = s.tree.Make(path.Dir(f.Name))
		}
		if f.part == nil && err == nil {
			s.trail.mark(path.Dir(f.Name))
			f.part, err = createPartial(f.dir, &f.Entry, f.want.firstMode())
		}
		return err
	})
}

func (s *store) Write(f *Item, chunk []byte) error {
	return s.grow(f, func() error { return f.part.write(chunk, f.Sum) })
}

func (s *store) Skip(f *Item, _ int64) error {
	return s.grow(f, func() error { return f.part.skip(f.Sum) })
}

func (s *store) grow(f *Item, write func() error) error {
	f.Err = s.withRoom(write)
	return f.Err
}

func isFull(err error) bool { return errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT) }

// withRoom repeats a step that finds the disk full, without what earlier transfers have left there.
func (s *store) withRoom(step func() error) error {
	err := step()
	if isFull(err) {
		s.reclaimed.Do(s.trail.reclaim)
		err = step()
	}
	return err
}

func (s *store) Revise(f *Item, keep bool) error {
	s.plan(f)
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
	if f.Type == protocol.TypeDirectory {
		s.aliases.forget(f.Name)
		if s.surplus != nil {
			f.Err = cmp.Or(f.Err, s.surplus.compare(f.Name, s.trail))
		}
	}
}

func (s *store) Drop(f *Item) {
	f.basis.close()
	switch {
	case f.part == nil:
	case errors.Is(f.Err, protocol.ErrChanged), errors.Is(f.Err, protocol.ErrVanished):
		f.part.discard()
	case f.part.suspend(isFull(f.Err)):
		s.trail.keep(path.Dir(f.Name))
	}
	if f.dir != nil {
		f.dir.Leave()
	}
	if isFull(f.Err) {
		s.reclaimed.Do(s.trail.reclaim)
	}
}

func (s *store) Close(complete bool, deleted Report) (notDeleted, err error) {
	defer s.tree.Close()
	s.journal.close(complete)
	err = s.tree.Settle()
	if err == nil && s.surplus != nil {
		notDeleted, err = s.prune(complete, deleted)
	}
	if !s.DryRun {
		s.trail.close(complete)
	}
	for _, f := range s.last {
		err = cmp.Or(err, s.finishLast(f))
	}
	return notDeleted, cmp.Or(err, s.tree.Settle())
}

package store

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"path"
	"sync"
	"sync/atomic"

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
	failed   map[string]error // the names that no hard link may be made to
	replaced map[string]bool  // the files with several names that a dry run would replace
	last     []*Item          // the directories to finish when nothing more is to be done in them

	failures   failures
	unlocksTop atomic.Bool // its owner gets to write there, whatever its mode
	reclaimed  sync.Once
	stump      atomic.Pointer[string] // the file whose part was last kept on a full disk
}

func newStore(ctx context.Context, tree *folder.Tree, o Options) *store {
	s := &store{
		Options: o, ctx: ctx, tree: tree, journal: &journal{}, trail: newTrail(tree), remover: newRemover(ctx, tree, o), policy: newPolicy(o),
		clock: clock{readOnly: o.DryRun}, failed: map[string]error{}, replaced: map[string]bool{},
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

func (s *store) Omit(name string, why error) {
	if !errors.Is(why, protocol.ErrSkipped) {
		s.failures.some.Store(true)
		s.failures.barDeleting.Store(true)
	}
	if !errors.Is(why, protocol.ErrSpecial) || !s.hasCopy(name) {
		s.spare(name)
	}
}

// hasCopy reports whether a name leads to something that a transfer could have made.
func (s *store) hasCopy(name string) bool {
	if protocol.CheckName(name) != nil {
		return false
	}
	dir, err := s.tree.Enter(path.Dir(name))
	if err != nil {
		return false
	}
	defer dir.Leave()
	info, err := dir.Lstat(path.Base(name))
	return err == nil && info.Mode().Type()&^(fs.ModeDir|fs.ModeSymlink) == 0
}

func (s *store) spare(name string) {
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
	default:
		s.suspend(f)
	}
	if f.dir != nil {
		f.dir.Leave()
	}
	if isFull(f.Err) {
		s.reclaimed.Do(s.trail.reclaim)
	}
}

func (s *store) Close(ended bool, deleted Report) (notDeleted, err error) {
	complete := ended && !s.failures.some.Load()
	defer s.tree.Close()
	s.journal.close(complete)
	err = s.tree.Settle()
	if err == nil && s.surplus != nil {
		notDeleted, err = s.prune(ended && !s.failures.barDeleting.Load(), deleted)
	}
	if !s.DryRun {
		s.trail.close(complete)
	}
	for _, f := range s.last {
		err = cmp.Or(err, s.finishLast(f))
	}
	return notDeleted, cmp.Or(err, s.tree.Settle())
}

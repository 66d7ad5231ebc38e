package store

import (
	"errors"
	"path"
	"syscall"
)

func isFull(err error) bool { return errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT) }

// grow fails only the file if the disk is full, and gives back room at once, for the files that follow.
func (s *store) grow(f *Item, write func() error) error {
	f.Err = s.withRoom(write)
	if !isFull(f.Err) {
		return f.Err
	}
	s.suspend(f)
	return nil
}

// suspend keeps what a later try can use of a file.
func (s *store) suspend(f *Item) {
	full := isFull(f.Err)
	if f.part.suspend(full) {
		s.trail.keep(path.Dir(f.Name))
		if name := f.Name; full {
			s.sweepPart(s.stump.Swap(&name))
		}
	}
	f.part = nil
}

// withRoom repeats a step that finds the disk full, without the parts that are only kept to be resumed.
func (s *store) withRoom(step func() error) error {
	err := step()
	if isFull(err) {
		s.reclaimed.Do(s.trail.reclaim)
		s.sweepPart(s.stump.Swap(nil))
		err = step()
	}
	return err
}

// sweepPart takes the name of a file, or nil.
func (s *store) sweepPart(name *string) {
	if name == nil {
		return
	}
	if dir, err := s.tree.Enter(path.Dir(*name)); err == nil {
		defer dir.Leave()
		_ = workIn(dir, func() { _ = sweep(dir, workName(path.Base(*name), partSuffix)) })
	}
}

//go:build unix

package bulk

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func (s *scene) pushAll() (Progress, error) {
	return s.client.Push(s.ctx, Source{Path: s.from, Name: "."})
}

func (s *scene) chmod(dir string, modes map[string]fs.FileMode) {
	for name, mode := range modes {
		require.NoError(s, os.Chmod(filepath.Join(dir, name), mode))
	}
}

func (s *scene) modes(dir, names string) (modes []string) {
	for name := range strings.FieldsSeq(names) {
		info, err := os.Lstat(filepath.Join(dir, name))
		require.NoError(s, err)
		modes = append(modes, fmt.Sprintf("%o", info.Mode().Perm()))
	}
	return modes
}

// after runs an edit while a transfer is busy with a large file.
func (s *scene) after(edit func()) { time.AfterFunc(time.Second, edit) }

func (s *scene) remove(dir, names string) {
	for name := range strings.FieldsSeq(names) {
		assert.NoError(s, os.RemoveAll(filepath.Join(dir, name)))
	}
}

func (s *scene) link(dir, old, name string) {
	assert.NoError(s, os.Link(filepath.Join(dir, old), filepath.Join(dir, name)))
}

func TestNothingOpensUnlessModesAreAskedFor(t *testing.T) {
	inScene(t, usualPath, func(s *scene) {
		s.fill(s.from, "dir/same replaced")
		s.fill(s.to, "dir/same replaced piped")
		s.write(s.to, "replaced", nil)
		s.chmod(s.from, map[string]fs.FileMode{".": 0o755, "replaced": 0o755})
		s.chmod(s.to, map[string]fs.FileMode{".": 0o711, "dir": 0o700, "dir/same": 0o640, "replaced": 0o600, "piped": 0o600})
		for i, want := range [][]string{{"711", "700", "640", "700", "600"}, {"755", "755", "644", "755", "600"}} {
			s.serve(Config{Inbox: Destination{Dir: s.to, Overwrite: true, Modes: i == 1}})
			_, err := s.client.Push(s.ctx, Source{Path: s.from, Name: "."}, Source{Reader: strings.NewReader("x"), Name: "piped"})
			require.NoError(t, err)
			assert.Equal(t, want, s.modes(s.to, ". dir dir/same replaced piped"))
			require.NoError(t, s.server.Close())
		}
	})
}

func TestWhatTheSourceClosedIsClosedBeforeAnythingGoesIn(t *testing.T) {
	for _, overwrite := range []bool{false, true} {
		inScene(t, usualPath, func(s *scene) {
			s.write(s.from, "dir/secret", noise(1, large))
			s.fill(s.from, "dir/a")
			s.fill(s.to, "dir/a")
			s.chmod(s.from, map[string]fs.FileMode{".": 0o700, "dir": 0o711, "dir/a": 0o600})
			s.chmod(s.to, map[string]fs.FileMode{".": 0o755})
			s.serve(Config{Inbox: Destination{Dir: s.to, Overwrite: overwrite}})
			var meanwhile []string
			s.after(func() { meanwhile = s.modes(s.to, ". dir dir/a") })
			s.sync()
			assert.Equal(t, []string{"700", "711", "600"}, meanwhile)
			assert.Equal(t, meanwhile, s.modes(s.to, ". dir dir/a"))
		})
	}
}

func TestDestinationThatEveryoneSharesStaysOpen(t *testing.T) {
	inScene(t, usualPath, func(s *scene) {
		s.fill(s.from, "file")
		s.chmod(s.to, map[string]fs.FileMode{".": fs.ModeSticky | 0o777})
		s.serve(Config{Inbox: Destination{Dir: s.to, Overwrite: true}})
		s.sync()
		assert.Equal(t, []string{"777"}, s.modes(s.to, "."))
	})
}

func TestInterruptionLeavesNoModeOfOursBehind(t *testing.T) {
	inScene(t, usualPath, func(s *scene) {
		s.write(s.from, "top/file", noise(1, large))
		s.chmod(s.from, map[string]fs.FileMode{"top": 0o775})
		s.serve(Config{Inbox: Destination{Dir: s.to, Overwrite: true}})
		s.client.Quick = true
		s.interrupt(time.Second, "top")
		_, err := s.send("top")
		require.NoError(t, err)
		s.requireSameTrees()
	})
}

func TestWorkingFilesDoNotOutliveASuccess(t *testing.T) {
	inScene(t, usualPath, func(s *scene) {
		s.write(s.from, "top/dropped/file", noise(1, large))
		s.write(s.from, "unrelated", noise(2, large))
		s.serve(Config{Inbox: Destination{Dir: s.to, Overwrite: true}})
		s.client.Quick = true
		s.interrupt(2*time.Second, "top")
		s.interrupt(2*time.Second, "unrelated")
		s.remove(s.from, "top/dropped")
		_, err := s.send("top")
		require.NoError(t, err)
		assert.Equal(t, "dropped", s.names(filepath.Join(s.to, "top")))
		p, err := s.send("unrelated")
		require.NoError(t, err)
		assert.Positive(t, p.Reused, "another transfer's success must not cost this one its part")
		assert.Equal(t, "top top/dropped unrelated", s.names(s.to))
	})
}

func TestWhatVanishesIsSkippedAndDeletingGoesOn(t *testing.T) {
	inScene(t, usualPath, func(s *scene) {
		s.write(s.from, "a", noise(1, 2*large))
		s.fill(s.from, "first retyped")
		s.link(s.from, "first", "second")
		s.fill(s.to, "retyped stale")
		s.serve(s.mirror())
		s.after(func() {
			s.remove(s.from, "a first retyped")
			s.fill(s.from, "retyped/file")
		})
		p, _ := s.sync()
		assert.EqualValues(t, 3, p.Skipped)
		assert.ErrorIs(t, s.sent.files["first"].Err, ErrVanished)
		assert.ErrorIs(t, s.got.files["first"].Err, ErrVanished)
		assert.Equal(t, "retyped second", s.names(s.to))
		assert.Equal(t, "first", string(s.read(s.to, "second")))
	})
}

func TestSourceThatGoesAwayAsAWholeIsAFailure(t *testing.T) {
	inScene(t, usualPath, func(s *scene) {
		s.write(s.from, "top/a", noise(1, 2*large))
		s.fill(s.from, "top/b")
		s.fill(s.to, "top/stale")
		s.serve(s.mirror())
		s.after(func() { assert.NoError(t, os.Rename(filepath.Join(s.from, "top"), filepath.Join(s.from, "moved"))) })
		_, err := s.send("top")
		assert.ErrorIs(t, err, ErrPartial)
		assert.ErrorContains(t, err, "deleting was cancelled")
		assert.ErrorContains(t, <-s.got.ends, "deleting was cancelled")
		assert.FileExists(t, filepath.Join(s.to, "top/stale"))
	})
}

func TestFurtherNameNeverGetsAnotherFilesBytes(t *testing.T) {
	inScene(t, usualPath, func(s *scene) {
		s.write(s.from, "a", noise(1, 2*large))
		s.fill(s.from, "first")
		s.link(s.from, "first", "second")
		s.serve(s.mirror())
		s.after(func() { // on many file systems the new first gets the old one's number
			s.remove(s.from, "first second")
			s.write(s.from, "first", []byte("new"))
			s.write(s.from, "second", []byte("other"))
		})
		s.sync()
		s.requireSameTrees()
	})
}

func TestFileOrLinkReplacesADirectory(t *testing.T) {
	inScene(t, usualPath, func(s *scene) {
		s.fill(s.from, "file spared")
		s.link(s.from, "file", "twin")
		require.NoError(t, os.Symlink("file", filepath.Join(s.from, "link")))
		s.fill(s.to, "file/sub/a link/b twin/c spared/d.keep")
		s.chmod(s.to, map[string]fs.FileMode{"file/sub": 0})
		s.serve(s.mirror())
		s.client.Exclude = []string{"*.keep"}
		p, err := s.pushAll()
		assert.ErrorIs(t, err, fs.ErrExist)
		assert.Equal(t, []int64{3, 7, 1}, []int64{p.Files, p.Deleted, p.Failed})
		assert.FileExists(t, filepath.Join(s.to, "spared/d.keep"))
		assert.ErrorIs(t, <-s.got.ends, ErrPartial)
		s.client.Exclude = nil
		s.sync()
		s.requireSameTrees()
	})
}

func TestDeletingStopsAtItsLimit(t *testing.T) {
	for limit, want := range map[int]string{-1: "a d d/b d/c", 2: "d d/c", 4: ""} {
		inScene(t, usualPath, func(s *scene) {
			s.fill(s.to, "a d/b d/c")
			config := s.mirror()
			config.Inbox.MaxDelete = limit
			s.serve(config)
			_, err := s.pushAll()
			assert.Equal(t, want, s.names(s.to))
			if want == "" {
				assert.NoError(t, err)
			} else {
				assert.ErrorIs(t, err, ErrDeleteLimit)
				assert.ErrorContains(t, err, fmt.Sprint(len(strings.Fields(want)), " names left"))
			}
		})
	}
}

func TestDryRunListsEveryChange(t *testing.T) {
	inScene(t, usualPath, func(s *scene) {
		s.fill(s.from, "a dir/key same")
		s.link(s.from, "a", "b")
		s.serve(s.mirror())
		s.sync()
		s.write(s.from, "a", []byte("longer"))
		s.chmod(s.from, map[string]fs.FileMode{"dir": 0o700, "dir/key": 0o666})
		require.NoError(t, os.Mkdir(filepath.Join(s.from, "empty"), 0o755))
		s.client.DryRun = true
		s.sync()
		for name, want := range map[string]string{
			"a": "would-store ", "b": "would-store ", "dir": "would-update mode", "dir/key": "would-update mode", "empty": "would-make ", "same": "present ",
		} {
			assert.Equal(t, want, fmt.Sprintf("%s %s", s.sent.files[name].Status, s.sent.files[name].Changes), name)
		}
	})
}

func TestLongListOfPatternsArrivesWhole(t *testing.T) {
	inScene(t, usualPath, func(s *scene) {
		s.fill(s.from, "last sent")
		s.serve(Config{Share: s.from})
		s.client.Exclude = append(strings.Fields(fmt.Sprintf("% x", noise(1, 200_000))), "last")
		_, err := s.client.Pull(s.ctx, ".", Destination{Dir: s.to})
		require.NoError(t, err)
		assert.Equal(t, "sent", s.names(s.to))
	})
}

func TestSetIDBitsNeedOwners(t *testing.T) {
	for _, owners := range []bool{false, true} {
		inScene(t, usualPath, func(s *scene) {
			s.fill(s.from, "program")
			s.chmod(s.from, map[string]fs.FileMode{"program": fs.ModeSetuid | 0o755})
			s.serve(Config{Inbox: Destination{Dir: s.to, Overwrite: true, Modes: true, Owners: owners}})
			s.sync()
			assert.Equal(t, owners, strings.HasPrefix(s.tree(s.to)["program"], "u"))
		})
	}
}

//go:build unix

package bulk

import (
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/vrptest"
)

func needsModesToBind(t *testing.T) {
	if os.Geteuid() == 0 {
		t.Skip("no mode shuts root out")
	}
}

func TestCopyOfWhatCannotBeReadIsClosed(t *testing.T) {
	needsModesToBind(t)
	inScene(t, usualPath, func(s *scene) {
		s.fill(s.from, "dir/kept file")
		s.serve(s.mirror())
		s.sync()
		s.write(s.from, "file", []byte("changed"))
		s.chmod(s.from, map[string]fs.FileMode{"dir": 0o100, "file": 0})
		p, err := s.pushAll()
		assert.ErrorIs(t, err, fs.ErrPermission)
		assert.EqualValues(t, 2, p.Failed)
		assert.Equal(t, []string{"100", "644", "600"}, s.modes(s.to, "dir dir/kept file"))
		s.chmod(s.from, map[string]fs.FileMode{"dir": 0o700})
		s.chmod(s.to, map[string]fs.FileMode{"dir": 0o700})
	})
}

func TestNewHardLinkOpensNoCopy(t *testing.T) {
	inScene(t, usualPath, func(s *scene) {
		s.fill(s.from, "b")
		s.fill(s.to, "b")
		s.link(s.from, "b", "c")
		s.chmod(s.to, map[string]fs.FileMode{"b": 0o600})
		s.serve(Config{Inbox: Destination{Dir: s.to, Overwrite: true, Links: true}})
		s.sync()
		s.write(s.from, "b", []byte("changed"))
		s.sync()
		assert.True(t, s.sameFile(s.to, "b", "c"), "names that are closed alike stay linked")
		s.link(s.from, "b", "a")
		s.sync()
		assert.Equal(t, []string{"644", "600", "600"}, s.modes(s.to, "a b c"))
	})
}

func TestCopyOfWhatBecameSpecialIsDeleted(t *testing.T) {
	inScene(t, usualPath, func(s *scene) {
		s.fill(s.to, "dir/inner file")
		for _, path := range []string{s.from + "/dir", s.from + "/file", s.from + "/pipe", s.to + "/pipe"} {
			require.NoError(t, syscall.Mkfifo(path, 0o600))
		}
		s.serve(s.mirror())
		s.sync()
		assert.Equal(t, "pipe", s.names(s.to))
	})
}

func TestSetGIDOfADirectoryFollowsWithModes(t *testing.T) {
	for _, modes := range []bool{false, true} {
		inScene(t, usualPath, func(s *scene) {
			s.fill(s.from, "plain/a team/a")
			s.fill(s.to, "plain/a")
			s.chmod(s.from, map[string]fs.FileMode{"team": fs.ModeSetgid | 0o770})
			s.chmod(s.to, map[string]fs.FileMode{"plain": fs.ModeSetgid | 0o755})
			s.serve(Config{Inbox: Destination{Dir: s.to, Overwrite: true, Modes: modes, NewDir: true}})
			s.sync()
			copies := s.tree(s.to)
			assert.Equal(t, []bool{!modes, modes}, []bool{copies["plain"][1] == 'g', copies["team"][1] == 'g'})
		})
	}
}

func TestDryRunFailsWhereNothingMayBeWritten(t *testing.T) {
	needsModesToBind(t)
	inScene(t, usualPath, func(s *scene) {
		s.fill(s.from, "file")
		s.chmod(s.to, map[string]fs.FileMode{".": 0o555})
		s.serve(Config{Share: s.from})
		s.client.DryRun = true
		for _, dir := range []string{s.to, filepath.Join(s.to, "new/deeper")} {
			_, err := s.client.Pull(s.ctx, "file", Destination{Dir: dir})
			assert.ErrorIs(t, err, fs.ErrPermission)
		}
	})
}

func TestLimitCountsADirectoryThatIsInTheWay(t *testing.T) {
	inScene(t, usualPath, func(s *scene) {
		s.fill(s.from, "b")
		s.fill(s.to, "a/1 b/1 b/2")
		config := s.mirror()
		config.Inbox.MaxDelete = -1
		s.serve(config)
		_, err := s.pushAll()
		assert.ErrorContains(t, err, "4 names left")
		assert.Equal(t, "a a/1 b b/1 b/2", s.names(s.to))
	})
}

func TestProgressMovesWithinAFrame(t *testing.T) {
	for _, pull := range []bool{false, true} {
		inScene(t, vrptest.Path{Rate: 200e3, RTT: rtt, Loss: 1e-9}, func(s *scene) { // any loss keeps packets small
			const size = 600 << 10
			s.write(s.from, "file", noise(1, size))
			s.serve(Config{Inbox: Destination{Dir: s.to}, Share: s.from})
			var last Progress
			s.client.Observer.Progress = func(p Progress) {
				assert.GreaterOrEqual(t, p.Bytes, last.Bytes)
				assert.LessOrEqual(t, p.Bytes, int64(size))
				assert.Less(t, p.Elapsed-last.Elapsed, 4*time.Second, "at %d bytes", p.Bytes)
				if p.Bytes > last.Bytes {
					last = p
				}
			}
			var err error
			if pull {
				_, err = s.client.Pull(s.ctx, "file", Destination{Dir: s.to})
			} else {
				_, err = s.send("file")
			}
			require.NoError(t, err)
			assert.Positive(t, last.Bytes)
		})
	}
}

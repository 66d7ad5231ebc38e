package bulk

import (
	"bytes"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/bulk/internal/protocol"
)

func TestSourceThatChangesOnceIsSentAsItIsThen(t *testing.T) {
	for name, c := range map[string]struct {
		file   string
		offset int64
	}{"appended while it waits": {"b", 3}, "appended while it is read": {"a", 2 * large}, "rewritten while it is read": {"a", 0}} {
		t.Run(name, func(t *testing.T) {
			inScene(t, usualPath, func(s *scene) {
				s.write(s.from, "a", noise(1, 2*large))
				s.write(s.from, "b", []byte("log"))
				s.serve(s.inbox())
				wait := s.start(s.ctx, "a", "b")
				time.Sleep(time.Second)
				s.patch(filepath.Join(s.from, c.file), c.offset, []byte("more"))
				require.NoError(t, os.Chtimes(filepath.Join(s.from, c.file), time.Time{}, time.Unix(1, 0)))
				p, err := wait()
				require.NoError(t, err)
				s.requireSameTrees()
				assert.InDelta(t, 2*large, p.Bytes, 7)
				assert.Equal(t, c.offset == 0, s.near.Stats().Sent.Bytes > 2*large+protocol.FrameSize, "its start is sent again only if that changed")
			})
		})
	}
}

func TestLogThatNeverRestsIsStoredAtALengthThatItHad(t *testing.T) {
	for _, onlyAppends := range []bool{true, false} {
		inScene(t, usualPath, func(s *scene) {
			path, done := s.write(s.from, "log", noise(1, large)), make(chan struct{})
			s.serve(s.inbox())
			go func() {
				defer close(done)
				for i := range int64(200) {
					s.patch(path, large+i, []byte{1})
					if !onlyAppends {
						s.patch(path, 0, []byte{byte(i)})
					}
					time.Sleep(50 * time.Millisecond)
				}
			}()
			_, err := s.send("log")
			<-done
			if onlyAppends {
				require.NoError(t, err)
				assert.True(t, bytes.HasPrefix(s.read(s.from, "log"), s.read(s.to, "log")))
			} else {
				assert.ErrorIs(t, err, ErrChanged)
			}
		})
	}
}

func TestFileThatIsSwappedForALinkIsNotReadThroughIt(t *testing.T) {
	inScene(t, usualPath, func(s *scene) {
		s.write(s.from, "a", noise(1, 2*large))
		b, secret := s.write(s.from, "b", nil), s.write(t.TempDir(), "secret", []byte("secret"))
		s.serve(s.inbox())
		wait := s.start(s.ctx, "a", "b")
		time.Sleep(time.Second)
		require.NoError(t, os.Remove(b))
		require.NoError(t, os.Symlink(secret, b))
		_, err := wait()
		assert.ErrorIs(t, err, ErrChanged)
		assert.NoFileExists(t, filepath.Join(s.to, "b"))
	})
}

func TestResumeOutlastsWhatLeavesTheBytesAlone(t *testing.T) {
	for name, change := range map[string]func(path string) error{
		"chmod": func(path string) error { return os.Chmod(path, 0o600) },
		"ln":    func(path string) error { return os.Link(path, filepath.Join(t.TempDir(), "other")) },
		"grow":  func(path string) error { return os.Truncate(path, large+1) },
	} {
		inScene(t, usualPath, func(s *scene) {
			path := s.write(s.from, "file", noise(1, large))
			s.serve(s.inbox())
			s.interrupt(2*time.Second, "file")
			require.NoError(t, change(path))
			p, err := s.send("file")
			require.NoError(t, err)
			assert.Greater(t, p.Reused, int64(large/4), name)
			s.requireSameTrees()
		})
	}
}

// Had the record taken the new stamp, the next try would build on the old bytes and verify.
func TestPartInDoubtStaysSoUntilTheSenderVouchesForIt(t *testing.T) {
	inScene(t, usualPath, func(s *scene) {
		path := s.write(s.from, "file", noise(1, large))
		s.serve(s.inbox())
		s.interrupt(2*time.Second, "file")
		s.patch(path, 0, []byte("changed"))
		require.NoError(t, os.Chtimes(path, time.Time{}, time.Unix(1, 0)))
		tops, err := examine([]Source{{Path: path}})
		require.NoError(t, err)
		offered := protocol.Record{Kind: protocol.KindOffer, Entry: tops[0].Entry}
		assert.ErrorContains(t, s.pushRaw(offered, data(0, "x")), "a record is out of place")
		p, err := s.send("file")
		require.NoError(t, err)
		assert.Zero(t, p.Reused)
		s.requireSameTrees()
	})
}

func TestTwoSendersShareATopName(t *testing.T) {
	inScene(t, usualPath, func(s *scene) {
		s.write(s.from, "top/a", noise(1, 3*large))
		other := filepath.Dir(s.write(t.TempDir(), "top/b", nil))
		s.serve(s.inbox())
		wait := s.start(s.ctx, "top")
		time.Sleep(time.Second)
		_, err := s.newClient().Push(s.ctx, Source{Path: other})
		require.NoError(t, err)
		assert.NoFileExists(t, filepath.Join(s.to, "top/a"), "the first is still at work")
		_, err = wait()
		require.NoError(t, err)
		assert.Len(t, s.tree(s.to), 3)
	})
}

func TestModesThatCannotBeKeptAreWarnedOf(t *testing.T) {
	inScene(t, usualPath, func(s *scene) {
		path := s.write(s.from, "tmp/file", []byte("private"))
		require.NoError(t, os.Chmod(filepath.Dir(path), fs.ModeSticky|0o777))
		s.serve(s.inbox())
		s.sync()
		s.requireSameTrees()
		assert.NoError(t, s.sent.files["tmp/file"].Warning)
		require.NoError(t, os.Chmod(path, 0o755))
		s.sync()
		assert.ErrorContains(t, s.sent.files["tmp/file"].Warning, "keeps its mode -rw-r--r--")
		assert.ErrorIs(t, s.sent.files["tmp/file"].Warning, ErrNoOverwrite)
		assert.EqualError(t, s.got.files["tmp/file"].Warning, s.sent.files["tmp/file"].Warning.Error())
	})
}

func TestProgressShowsAStall(t *testing.T) {
	inScene(t, usualPath, func(s *scene) {
		s.write(s.from, "file", noise(1, 2*large))
		s.serve(s.inbox())
		var stalls []time.Duration
		s.client.Observer.Progress = func(p Progress) { stalls = append(stalls, p.Stalled) }
		time.AfterFunc(3*time.Second, func() { s.far.conn.cut.Store(true) })
		time.AfterFunc(8*time.Second, func() { s.far.conn.cut.Store(false) })
		_, err := s.send("file")
		require.NoError(t, err)
		assert.Zero(t, slices.Max(stalls[:20]))
		assert.InDelta(t, 5, slices.Max(stalls).Seconds(), 2)
		assert.Zero(t, stalls[len(stalls)-1])
	})
}

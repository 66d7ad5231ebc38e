package bulk

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"
	"testing/iotest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/bulk/internal/conn"
	"github.com/vrp/vrp/bulk/internal/protocol"
	"github.com/vrp/vrp/vrptest"
)

func (s *scene) plantTree() {
	for name, size := range map[string]int{
		"empty": 0, "naïve 文件 🎉": 10, "sub/deep/er": 3000, "sub/large": 1<<20 + 1, "locked/in": 5,
		"exact": protocol.FrameSize - protocol.HeaderSize - protocol.DataOverhead, strings.Repeat("n", 255): 1,
	} {
		s.write(s.from, "top/"+name, noise(byte(size), size))
	}
	top := filepath.Join(s.from, "top")
	require.NoError(s, os.Mkdir(filepath.Join(top, "hollow"), 0o711))
	for name, mode := range map[string]fs.FileMode{"empty": 0o400, "sub/large": 0o751, "locked": 0o555, "sub": 0o770} {
		require.NoError(s, os.Chtimes(filepath.Join(top, name), time.Time{}, time.Unix(1e9, int64(mode))))
		require.NoError(s, os.Chmod(filepath.Join(top, name), mode))
	}
	s.Cleanup(func() {
		_ = os.Chmod(filepath.Join(s.from, "top/locked"), 0o755)
		_ = os.Chmod(filepath.Join(s.to, "top/locked"), 0o755)
	})
}

var roughPath = vrptest.Path{Rate: 20e6, RTT: rtt, Loss: 0.1, Reorder: 0.05, Duplicate: 0.05, Seed: 1}

func TestPushKeepsNamesModesAndTimes(t *testing.T) {
	inScene(t, roughPath, func(s *scene) {
		s.plantTree()
		served := s.serve(Config{Inbox: Destination{Dir: s.to}, Once: true})
		p, err := s.send("top")
		require.NoError(t, err)
		s.requireSameTrees() // before the server has returned
		require.NoError(t, <-served)
		assert.Equal(t, []int64{7, 7, p.TotalBytes, 0}, []int64{p.Files, p.TotalFiles, p.Bytes, p.Reused})
		digest := sha256.Sum256(s.read(s.from, "top/sub/large"))
		assert.Equal(t, Result{s.far.Addr(), "top/sub/large", Stored, 1<<20 + 1, digest[:], nil, vrp.Identity{}, nil, ""}, s.sent.files["top/sub/large"])
		assert.Equal(t, Result{s.near.Addr(), "top/sub/large", Stored, 1<<20 + 1, digest[:], nil, vrp.Identity{}, nil, ""}, s.got.files["top/sub/large"])
	})
}

func TestPullAndList(t *testing.T) {
	inScene(t, roughPath, func(s *scene) {
		s.plantTree()
		s.serve(Config{Share: s.from})
		_, err := s.client.Pull(s.ctx, ".", Destination{Dir: s.to})
		require.NoError(t, err)
		s.requireSameTrees()

		fresh := filepath.Join(s.TempDir(), "new", "dir")
		_, err = s.client.Pull(s.ctx, "/top/sub/deep/", Destination{Dir: fresh})
		require.NoError(t, err)
		assert.Len(t, s.read(fresh, "deep/er"), 3000)

		var listed []string
		for e, err := range s.client.List(s.ctx, "top/sub") {
			require.NoError(t, err)
			listed = append(listed, fmt.Sprint(e.Name, " ", e.Size, e.Mode.IsDir()))
		}
		assert.Equal(t, []string{"deep 0 true", "large 1048577 false"}, listed)
		for e, err := range s.client.List(s.ctx, "top") {
			require.NoError(t, err)
			assert.Equal(t, Entry{"empty", 0, 0o400, time.Unix(1e9, 0o400)}, e)
			break
		}
		_, err = s.client.Pull(s.ctx, "missing", Destination{Dir: s.to})
		assert.ErrorIs(t, err, fs.ErrNotExist)
		assert.NotContains(t, err.Error(), s.from)
		_, err = s.send("top")
		assert.ErrorIs(t, err, fs.ErrPermission)
	})
}

func TestRangesReadersAndWriters(t *testing.T) {
	inScene(t, usualPath, func(s *scene) {
		data := noise(1, 700_000)
		path := s.write(s.from, "file", data)
		s.serve(Config{Inbox: Destination{Dir: s.to}, Share: s.to})
		p, err := s.client.Push(s.ctx,
			Source{Path: path, Name: "middle", Offset: 10, Length: 300_000},
			Source{Path: path, Name: "a/tail", Offset: 699_999},
			Source{Reader: iotest.DataErrReader(bytes.NewReader(data)), Name: "stream"},
			Source{Reader: strings.NewReader(""), Name: "nothing"})
		require.NoError(t, err)
		assert.EqualValues(t, -1, p.TotalBytes)
		assert.Equal(t, data[10:300_010], s.read(s.to, "middle"))
		assert.Equal(t, data[699_999:], s.read(s.to, "a/tail"))
		assert.Empty(t, s.read(s.to, "nothing"))

		var copied bytes.Buffer
		_, err = s.client.Pull(s.ctx, "stream", Destination{Writer: &copied})
		require.NoError(t, err)
		assert.Equal(t, data, copied.Bytes())
		_, err = s.client.Pull(s.ctx, ".", Destination{Writer: io.Discard})
		assert.ErrorContains(t, err, "a single file")
	})
}

func TestIdleReaderKeepsItsTransferAndHoldsNothingBack(t *testing.T) {
	inScene(t, usualPath, func(s *scene) {
		source, feed := io.Pipe()
		drain, sink := io.Pipe()
		served := s.serve(Config{Inbox: Destination{Writer: sink}, Once: true})
		go func() {
			defer feed.Close()
			for _, word := range []string{"one", "two"} {
				_, _ = io.WriteString(feed, word)
				got := make([]byte, len(word))
				_, _ = io.ReadFull(drain, got)
				assert.Equal(t, word, string(got))
				time.Sleep(time.Minute)
			}
		}()
		_, err := s.client.Push(s.ctx, Source{Reader: source, Name: "words"})
		require.NoError(t, err)
		require.NoError(t, <-served)
	})
}

func TestLinksAreSkippedAndNeverLeadOutside(t *testing.T) {
	inScene(t, usualPath, func(s *scene) {
		outside := s.TempDir()
		s.write(outside, "secret", []byte("secret"))
		s.write(s.from, "top/file", nil)
		s.write(s.from, "top/"+workName("x", partSuffix), nil)
		require.NoError(t, os.Symlink(outside, filepath.Join(s.from, "top/link")))
		require.NoError(t, os.Symlink(outside, filepath.Join(s.to, "exit")))
		s.serve(Config{Inbox: Destination{Dir: s.to, Overwrite: true}, Share: s.from})
		_, err := s.send("top")
		require.NoError(t, err)
		assert.Equal(t, Skipped, s.sent.files["top/link"].Status)
		assert.Equal(t, Skipped, s.got.files["top/link"].Status)
		assert.Len(t, s.tree(filepath.Join(s.to, "top")), 1)

		before := s.tree(outside)
		_, err = s.client.Push(s.ctx, Source{Reader: strings.NewReader("x"), Name: "exit/secret"})
		assert.ErrorContains(t, err, "escapes")
		assert.Equal(t, before, s.tree(outside))
		for _, name := range []string{"top/link/secret", "top/link", "../x"} {
			_, err = s.client.Pull(s.ctx, name, Destination{Writer: io.Discard})
			assert.Error(t, err, name)
		}
	})
}

func TestExistingFilesAndDirectories(t *testing.T) {
	inScene(t, usualPath, func(s *scene) {
		for name, texts := range map[string][2]string{"same": {"abc", "abc"}, "twin": {"abc", "abd"}, "longer": {"abc", "abcd"}} {
			for i, dir := range []string{s.from, s.to} {
				require.NoError(t, os.Chtimes(s.write(dir, "top/"+name, []byte(texts[i])), time.Time{}, time.Unix(1e9, 0)))
			}
		}
		s.write(s.from, "top/new", nil)
		require.NoError(t, os.Chmod(filepath.Join(s.to, "top"), 0o700))
		served := s.serve(Config{Inbox: Destination{Dir: s.to}, Once: true})
		p, err := s.send("top")
		assert.ErrorIs(t, err, fs.ErrExist)
		assert.ErrorIs(t, err, ErrNoOverwrite)
		assert.ErrorIs(t, <-served, ErrNoOverwrite)
		assert.Equal(t, []int64{2, 2}, []int64{p.Files, p.Failed})
		assert.Equal(t, Present, s.sent.files["top/same"].Status)
		assert.Equal(t, "abd", string(s.read(s.to, "top/twin")))
		assert.Contains(t, s.tree(s.to)["top"], "drwx------")

		s.serve(Config{Inbox: Destination{Dir: s.to, Overwrite: true, Modes: true}})
		_, err = s.send("top")
		require.NoError(t, err)
		s.requireSameTrees()
	})
}

func TestNameTakenDuringTheTransferIsKept(t *testing.T) {
	inScene(t, usualPath, func(s *scene) {
		s.write(s.from, "file", noise(1, large))
		s.serve(s.inbox())
		wait := s.start(s.ctx, "file")
		time.Sleep(time.Second)
		assert.NoFileExists(t, filepath.Join(s.to, "file"))
		s.write(s.to, "file", []byte("mine"))
		_, err := wait()
		assert.ErrorIs(t, err, fs.ErrExist)
		assert.Equal(t, "mine", string(s.read(s.to, "file")))
	})
}

func TestSourceThatChangesOrFailsIsAnErrorAtBothEnds(t *testing.T) {
	inScene(t, usualPath, func(s *scene) {
		changing, vanishing := s.write(s.from, "a", noise(1, 2*large)), s.write(s.from, "b", nil)
		s.write(s.from, "c", nil)
		s.serve(s.inbox())
		wait := s.start(s.ctx, "a", "b", "c")
		time.Sleep(time.Second)
		stop := s.keepChanging(changing)
		require.NoError(t, os.Remove(vanishing))
		_, err := wait()
		stop()
		assert.ErrorIs(t, err, ErrChanged)
		assert.ErrorIs(t, <-s.got.ends, ErrChanged)
		assert.ErrorIs(t, s.got.files["b"].Err, fs.ErrNotExist)
		assert.Equal(t, Stored, s.got.files["c"].Status)
		assert.NoFileExists(t, filepath.Join(s.to, workName("a", partSuffix)))

		broken := errors.New("bad sector")
		_, err = s.client.Push(s.ctx, Source{Reader: io.MultiReader(strings.NewReader("half"), iotest.ErrReader(broken)), Name: "d"})
		assert.ErrorIs(t, err, broken)
		assert.ErrorContains(t, <-s.got.ends, "bad sector")
		for _, name := range []string{"a", "b", "d"} {
			assert.NoFileExists(t, filepath.Join(s.to, name))
		}
	})
}

// keepChanging gives a file another first byte and another time, again and again.
func (s *scene) keepChanging(path string) (stop func()) {
	ctx, cancel := context.WithCancel(s.ctx)
	var changing sync.WaitGroup
	changing.Go(func() {
		for i := int64(0); ctx.Err() == nil; i++ {
			s.patch(path, 0, []byte{byte(i)})
			assert.NoError(s, os.Chtimes(path, time.Time{}, time.Unix(i, 0)))
			time.Sleep(100 * time.Millisecond)
		}
	})
	return func() { cancel(); changing.Wait() }
}

func (s *scene) patch(path string, offset int64, data []byte) {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE, 0o644)
	require.NoError(s, err)
	defer file.Close()
	_, err = file.WriteAt(data, offset)
	require.NoError(s, err)
}

type writerFunc func([]byte) (int, error)

func (w writerFunc) Write(data []byte) (int, error) { return w(data) }

type endless struct{}

func (endless) Read(data []byte) (int, error) {
	return len(data), nil
}

func TestSlowDiskHoldsTheSenderBackAndAFullOneFailsBoth(t *testing.T) {
	const near = 10 * time.Millisecond
	const window = 2*conn.LeastWindow + int(near/(50*time.Microsecond))
	inScene(t, vrptest.Path{Rate: 1e9, RTT: near}, func(s *scene) {
		served := s.serve(Config{Once: true, Inbox: Destination{Writer: writerFunc(func([]byte) (int, error) {
			time.Sleep(time.Minute)
			return 0, &fs.PathError{Op: "write", Path: "/private", Err: syscall.ENOSPC}
		})}})
		p, err := s.client.Push(s.ctx, Source{Reader: endless{}, Name: "endless"})
		assert.ErrorIs(t, err, syscall.ENOSPC)
		assert.NotContains(t, err.Error(), "private")
		assert.ErrorIs(t, <-served, syscall.ENOSPC)
		assert.InDelta(t, window*protocol.FrameSize, p.Bytes, 4*protocol.FrameSize)
	})
}

func TestTwoTransfersOfOneName(t *testing.T) {
	inScene(t, vrptest.Path{Rate: 8e6, RTT: rtt}, func(s *scene) {
		s.write(s.from, "file", noise(1, large))
		s.write(s.from, "other/file", noise(2, 10))
		s.write(s.from, "small", nil)
		s.serve(Config{Inbox: Destination{Dir: s.to, Overwrite: true}})
		wait := s.start(s.ctx, "file")
		time.Sleep(time.Second)
		s.newClient()
		_, err := s.send("other/file", "small")
		assert.ErrorIs(t, err, ErrBusy, "one file of another job")
		assert.Equal(t, Stored, s.sent.files["small"].Status)
		_, err = s.send("other/file")
		assert.ErrorIs(t, err, ErrBusy, "the same job")
		_, err = wait()
		require.NoError(t, err)
		assert.True(t, bytes.Equal(s.read(s.from, "file"), s.read(s.to, "file")))
	})
}

func TestServerThatStartsLate(t *testing.T) {
	inScene(t, usualPath, func(s *scene) {
		s.write(s.from, "file", []byte("abc"))
		s.far.kill()
		wait := s.start(s.ctx, "file")
		time.Sleep(3 * time.Second)
		s.far = s.newHost(s.network, "10.0.0.2:9000")
		s.serve(s.inbox())
		_, err := wait()
		require.NoError(t, err)
		s.requireSameTrees()
	})
}

func TestSourceMayJoinADirectoryButNotReplaceItsFile(t *testing.T) {
	inScene(t, usualPath, func(s *scene) {
		s.write(s.from, "top/file", []byte("first"))
		s.serve(Config{Inbox: Destination{Dir: s.to, Overwrite: true}})
		_, err := s.client.Push(s.ctx, Source{Reader: strings.NewReader("second"), Name: "top/file"}, s.source("top"))
		assert.ErrorContains(t, err, "another source has it too")
		_, err = s.client.Push(s.ctx, s.source("top"), Source{Reader: strings.NewReader("second"), Name: "top/other"})
		assert.NoError(t, err)
	})
}

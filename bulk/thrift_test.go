package bulk

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/bulk/internal/protocol"
	"github.com/vrp/vrp/internal/files/folder"
)

func (s *scene) mirror() Config {
	return Config{Inbox: Destination{Dir: s.to, Overwrite: true, Links: true, Delete: true, Modes: true}}
}

// sync pushes all that the source directory holds, and returns the bytes that this took both ways.
func (s *scene) sync() (p Progress, traffic int64) {
	s.newClientLike()
	p, err := s.client.Push(s.ctx, Source{Path: s.from, Name: "."})
	require.NoError(s, err)
	require.NoError(s, <-s.got.ends)
	stats := s.near.Stats()
	return p, stats.Sent.Bytes + stats.Received.Bytes
}

// newClientLike keeps the options of the last client.
func (s *scene) newClientLike() {
	last := s.client
	c := s.newClient()
	c.Exclude, c.Quick, c.DryRun = last.Exclude, last.Quick, last.DryRun
}

func TestWhatTheReceiverHasIsNotSent(t *testing.T) {
	inScene(t, usualPath, func(s *scene) {
		old := noise(1, large)
		path := s.write(s.from, "large", old)
		for i := range 50 {
			s.write(s.from, fmt.Sprint("dir/", i), noise(byte(i), 10_000))
		}
		s.serve(s.mirror())
		s.sync()

		require.NoError(t, os.Chtimes(path, time.Time{}, time.Unix(1e9, 0)))
		require.NoError(t, os.Chmod(path, 0o600))
		p, traffic := s.sync()
		assert.Less(t, traffic, int64(60_000))
		assert.Equal(t, p.Bytes, p.Reused)
		assert.Equal(t, Present, s.sent.files["large"].Status)
		s.requireSameTrees()

		s.write(s.from, "large", slices.Insert(old, large/3, noise(2, 777)...))
		p, traffic = s.sync()
		assert.Less(t, traffic, int64(70_000))
		assert.Equal(t, int64(large+777+500_000), p.Bytes)
		assert.Equal(t, Stored, s.sent.files["large"].Status)
		s.requireSameTrees()
	})
}

func TestQuickGoesBySizeAndTime(t *testing.T) {
	inScene(t, usualPath, func(s *scene) {
		for dir, text := range map[string]string{s.from: "new", s.to: "old"} {
			require.NoError(t, os.Chtimes(s.write(dir, "file", []byte(text)), time.Time{}, time.Unix(1, 0)))
		}
		s.serve(s.mirror())
		for _, want := range []string{"old", "new"} {
			s.client.Quick = want == "old"
			s.sync()
			assert.Equal(t, want, string(s.read(s.to, "file")))
		}
	})
}

func TestHolesStayHoles(t *testing.T) {
	inScene(t, usualPath, func(s *scene) {
		path := filepath.Join(s.from, "disk")
		s.patch(path, 1<<20, noise(1, 100_000))
		s.patch(path, protocol.MaxHole+3<<20, noise(2, 100_000))
		require.NoError(t, os.Truncate(path, protocol.MaxHole+5<<20))
		isSparse := func(dir string) bool {
			info, err := os.Stat(filepath.Join(dir, "disk"))
			require.NoError(t, err)
			return folder.InodeOf(info).Sparse
		}
		s.serve(s.mirror())
		for range 2 { // the second time as a delta
			p, _ := s.sync()
			assert.Equal(t, p.TotalBytes, p.Bytes)
			assert.Equal(t, isSparse(s.from), isSparse(s.to))
			s.requireSameTrees()
			s.patch(path, 2<<20, []byte("more"))
		}
	})
}

func TestHolesReachAWriterAsZeros(t *testing.T) {
	inScene(t, usualPath, func(s *scene) {
		s.patch(filepath.Join(s.from, "disk"), 1<<20, []byte("end"))
		s.serve(Config{Share: s.from})
		var got bytes.Buffer
		_, err := s.client.Pull(s.ctx, ".", Destination{Writer: &got})
		require.NoError(t, err)
		assert.True(t, bytes.Equal(s.read(s.from, "disk"), got.Bytes()))
	})
}

func TestTextIsCompressedOnASlowPath(t *testing.T) {
	inScene(t, usualPath, func(s *scene) {
		s.write(s.from, "a noise", noise(1, 1<<20))
		s.write(s.from, "text", fmt.Appendf(nil, "%08b", noise(2, 1<<20)))
		s.serve(s.mirror())
		p, traffic := s.sync()
		assert.Less(t, traffic, p.Bytes/2)
		s.requireSameTrees()
	})
}

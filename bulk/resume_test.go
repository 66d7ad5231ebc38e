package bulk

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp"
)

// midway is when most of a large file has crossed the usual path.
const midway = 2200 * time.Millisecond

func (s *scene) requireResumed(p Progress, err error) {
	require.NoError(s, err)
	s.requireSameTrees()
	assert.Greater(s, p.Reused, int64(large/3))
	assert.Equal(s, p.TotalBytes, p.Bytes)
}

func TestKilledSenderIsTakenOverAtOnce(t *testing.T) {
	inScene(t, usualPath, func(s *scene) {
		for i := range 20 {
			s.write(s.from, fmt.Sprint("top/a/", i), noise(byte(i), 1000))
		}
		s.write(s.from, "top/large", noise(1, large))
		served := s.serve(Config{Inbox: Destination{Dir: s.to}, Once: true})
		wait := s.start(s.ctx, "top")
		time.Sleep(midway)
		s.near.kill()
		_, err := wait()
		require.Error(t, err)

		s.newClient()
		p, err := s.send("top")
		s.requireResumed(p, err)
		require.NoError(t, <-served)
		assert.Less(t, p.Elapsed, absence+2*time.Second)
		assert.Less(t, s.near.Stats().Sent.Bytes, p.Bytes-p.Reused+10_000)
		assert.Equal(t, Result{Peer: s.far.Addr(), Name: "top/a/7", Status: Present, Size: 1000}, s.sent.files["top/a/7"], "it is not read again")
	})
}

// awaitCheckpoint waits out the interval by which the record may lag behind what was written.
func (s *scene) awaitCheckpoint(name string, beyond int64) {
	for start := time.Now(); ; time.Sleep(10 * time.Millisecond) {
		synctest.Wait()
		record, _ := os.ReadFile(filepath.Join(s.to, workName(name, resumeSuffix)))
		if len(record) > 42 && int64(binary.BigEndian.Uint64(record[34:])) > beyond {
			return
		}
		require.Less(s, time.Since(start), 500*time.Millisecond)
	}
}

// A copy of the inbox in mid-transfer is what a receiver leaves if it has no chance to tidy up.
func TestKilledReceiverResumesFromItsLastCheckpoint(t *testing.T) {
	inScene(t, usualPath, func(s *scene) {
		s.write(s.from, "file", noise(1, large))
		s.serve(s.inbox())
		wait := s.start(s.ctx, "file")
		time.Sleep(midway)
		s.awaitCheckpoint("file", large/3)
		left := s.TempDir()
		require.NoError(t, os.CopyFS(left, os.DirFS(s.to)))
		s.far.kill()
		s.to, s.far = left, s.newHost(s.network, "10.0.0.2:9000")
		served := s.serve(Config{Inbox: Destination{Dir: s.to}, Once: true})
		_, err := wait()
		require.ErrorIs(t, err, vrp.ErrPeerRestarted)
		require.ErrorIs(t, err, ErrInterrupted)

		s.requireResumed(s.send("file"))
		require.NoError(t, <-served)
	})
}

func TestPullResumes(t *testing.T) {
	inScene(t, usualPath, func(s *scene) {
		s.write(s.from, "file", noise(1, large))
		s.serve(Config{Share: s.from})
		time.AfterFunc(midway, s.near.kill)
		_, err := s.client.Pull(s.ctx, "file", Destination{Dir: s.to})
		require.Error(t, err)
		s.requireResumed(s.newClient().Pull(s.ctx, "file", Destination{Dir: s.to}))
	})
}

func TestWhatCannotBeTrustedIsSentAgain(t *testing.T) {
	patch := func(s *scene, path string, offset int64) {
		file, err := os.OpenFile(path, os.O_WRONLY, 0)
		require.NoError(s, err)
		defer file.Close()
		_, err = file.WriteAt([]byte{0xAA, 0x55}, offset)
		require.NoError(s, err)
	}
	later := func(s *scene, path string) {
		info, err := os.Stat(path)
		require.NoError(s, err)
		require.NoError(s, os.Chtimes(path, time.Time{}, info.ModTime().Add(time.Second)))
	}
	for name, meddle := range map[string]func(s *scene, source, part, record string){
		"source changed":  func(s *scene, source, _, _ string) { patch(s, source, 5); later(s, source) },
		"part changed":    func(s *scene, _, part, _ string) { patch(s, part, 5); later(s, part) },
		"part cut short":  func(s *scene, _, part, _ string) { require.NoError(s, os.Truncate(part, 5)) },
		"part removed":    func(s *scene, _, part, _ string) { require.NoError(s, os.Remove(part)) },
		"record torn":     func(s *scene, _, _, record string) { patch(s, record, 60) },
		"another version": func(s *scene, _, _, record string) { patch(s, record, 8) },
		"record removed":  func(s *scene, _, _, record string) { require.NoError(s, os.Remove(record)) },
	} {
		t.Run(name, func(t *testing.T) {
			inScene(t, usualPath, func(s *scene) {
				source := s.write(s.from, "file", noise(1, large))
				s.serve(s.inbox())
				s.interrupt(midway, "file")
				meddle(s, source, filepath.Join(s.to, workName("file", partSuffix)), filepath.Join(s.to, workName("file", resumeSuffix)))
				p, err := s.send("file")
				require.NoError(s, err)
				assert.Zero(s, p.Reused)
				s.requireSameTrees()
			})
		})
	}
}

// A crash between link and unlink leaves a finished file with two names.
func TestLeftoverPartIsNeverWrittenThrough(t *testing.T) {
	inScene(t, usualPath, func(s *scene) {
		s.write(s.from, "file", noise(1, large))
		s.serve(s.inbox())
		s.interrupt(midway, "file")
		kept := s.TempDir()
		require.NoError(t, os.Link(filepath.Join(s.to, workName("file", partSuffix)), filepath.Join(kept, "file")))
		before := s.read(kept, "file")
		_, err := s.send("file")
		require.NoError(t, err)
		s.requireSameTrees()
		assert.True(t, bytes.Equal(before, s.read(kept, "file")))
	})
}

func TestJournalDoesNotVouchForAFileThatChanged(t *testing.T) {
	inScene(t, usualPath, func(s *scene) {
		s.write(s.from, "a", []byte("abc"))
		s.write(s.from, "b", noise(1, large))
		s.serve(s.inbox())
		s.interrupt(midway, "a", "b")
		s.write(s.to, "a", []byte("abd"))
		_, err := s.send("a", "b")
		assert.ErrorIs(t, err, os.ErrExist)
	})
}

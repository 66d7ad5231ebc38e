package bulk

import (
	"fmt"
	"io/fs"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/bulk/internal/protocol"
)

func (s *scene) names(dir string) string {
	return strings.Join(slices.Sorted(maps.Keys(s.tree(dir))), " ")
}

func (s *scene) fill(dir, names string) {
	for name := range strings.FieldsSeq(names) {
		s.write(dir, name, []byte(name))
	}
}

func (s *scene) sameFile(dir, a, b string) bool {
	first, _ := os.Stat(filepath.Join(dir, a))
	second, _ := os.Stat(filepath.Join(dir, b))
	return os.SameFile(first, second)
}

func TestLinksAreMadeOnlyWhereTheyAreTaken(t *testing.T) {
	for _, links := range []bool{true, false} {
		inScene(t, usualPath, func(s *scene) {
			s.fill(s.from, "a/file b/other")
			s.fill(s.to, "b/twin symlink")
			require.NoError(t, os.Link(filepath.Join(s.from, "a/file"), filepath.Join(s.from, "b/twin")))
			require.NoError(t, os.Symlink("../nowhere", filepath.Join(s.from, "symlink")))
			s.serve(Config{Inbox: Destination{Dir: s.to, Overwrite: true, Links: links}})
			p, _ := s.sync()
			assert.Equal(t, links, s.sameFile(s.to, "a/file", "b/twin"))
			if !links {
				assert.Equal(t, []int64{3, 1}, []int64{p.Files, p.Skipped})
				return
			}
			target, _ := os.Readlink(filepath.Join(s.to, "symlink"))
			assert.Equal(t, "../nowhere", target)
			assert.Equal(t, []int64{4, 4, p.TotalBytes}, []int64{p.Files, p.TotalFiles, p.Bytes})
			s.requireSameTrees()
			s.sync()
			assert.Equal(t, []Status{Present, Present}, []Status{s.sent.files["symlink"].Status, s.sent.files["b/twin"].Status})
		})
	}
}

func TestSenderCannotWriteThroughItsOwnLinkOrBeyondOnly(t *testing.T) {
	inScene(t, usualPath, func(s *scene) {
		s.fill(s.to, "private/file")
		config := s.mirror()
		config.Only = []string{"public"}
		s.serve(config)
		link, twin := offer(0, "public", 0), offer(0, "public", 0)
		link.Type, link.Target, twin.FirstName = protocol.TypeSymlink, "private", "private/file"
		require.NoError(t, s.pushRaw(link, end("")))
		assert.ErrorContains(t, s.pushRaw(offer(0, "public/file", 0), end("")), "not a directory")
		assert.ErrorContains(t, s.pushRaw(offer(0, "private/file", 0), end("")), "not asked for")
		assert.ErrorContains(t, s.pushRaw(twin, end("")), "not asked for")
		_, err := s.client.Push(s.ctx, Source{Path: s.from, Name: "."})
		assert.ErrorContains(t, err, "not asked for")
		assert.Equal(t, "private/file", string(s.read(s.to, "private/file")))
	})
}

func TestUpdatingOneNameLeavesTheOthersAlone(t *testing.T) {
	inScene(t, usualPath, func(s *scene) {
		path, snapshot := s.write(s.from, "file", noise(1, 128<<10)), t.TempDir()
		s.serve(s.mirror())
		s.client.Quick = true
		s.sync()
		for i, change := range []func() error{
			func() error { return os.Chmod(path, 0o600) },
			func() error { return os.Chtimes(path, time.Time{}, time.Unix(1, 0)) },
		} {
			require.NoError(t, os.Link(filepath.Join(s.to, "file"), filepath.Join(snapshot, fmt.Sprint(i))))
			before := s.tree(snapshot)
			require.NoError(t, change())
			p, _ := s.sync()
			assert.Equal(t, p.Bytes, p.Reused)
			assert.Equal(t, before, s.tree(snapshot))
			s.requireSameTrees()
		}
	})
}

func TestHardLinkToAFileThatFailedFails(t *testing.T) {
	inScene(t, usualPath, func(s *scene) {
		s.fill(s.to, "first")
		s.serve(s.mirror())
		second, secondEnd := offer(1, "second", 0), end("")
		second.FirstName, secondEnd.Index = "first", 1
		require.Error(t, s.pushRaw(offer(0, "first", 0), second, end("wrong"), secondEnd))
		assert.Equal(t, "first", s.names(s.to))
	})
}

func TestDeleteSparesWhatShouldStay(t *testing.T) {
	inScene(t, usualPath, func(s *scene) {
		outside := t.TempDir()
		s.fill(outside, "precious")
		s.fill(s.from, "top/kept top/new.log top/was-link/file extra")
		s.fill(s.to, "beside top/kept top/gone top/old.log top/dir/gone top/logs/a.log top/logs/gone top/joined top/"+workName("x", partSuffix))
		for _, name := range []string{"top/link", "top/was-link", "top/dir/link"} {
			require.NoError(t, os.Symlink(outside, filepath.Join(s.to, name)))
		}
		s.serve(s.mirror())
		s.client.Exclude = []string{"*.log"}
		sources := []Source{{Path: filepath.Join(s.from, "extra"), Name: "top/joined"}, s.source("top")}
		before := s.tree(s.to)

		s.client.DryRun = true
		_, err := s.client.Push(s.ctx, sources...)
		require.NoError(t, err)
		assert.Equal(t, before, s.tree(s.to))
		planned := maps.Clone(s.sent.files)
		for name, r := range planned { // times differ by chance
			if r.Status == WouldUpdate {
				planned[name] = Result{Status: Present}
			}
		}
		delete(planned, "top")
		delete(s.sent.files, "top")

		s.client.DryRun = false
		p, err := s.client.Push(s.ctx, sources...)
		require.NoError(t, err)
		assert.Equal(t, "beside top top/joined top/kept top/logs top/logs/a.log top/old.log top/was-link top/was-link/file", s.names(s.to))
		assert.Equal(t, "precious", s.names(outside))
		assert.Equal(t, int64(7), p.Deleted)
		assert.Len(t, planned, len(s.sent.files))
		for name, r := range s.sent.files {
			assert.Equal(t, map[Status]Status{Stored: WouldStore, Deleted: WouldDelete, Present: Present}[r.Status], planned[name].Status, name)
		}
	})
}

func TestNothingIsDeletedAfterAFailure(t *testing.T) {
	inScene(t, usualPath, func(s *scene) {
		s.fill(s.from, "a/file z")
		s.fill(s.to, "a/extra z/in-the-way")
		s.serve(s.mirror())
		s.client.Exclude = []string{"in-the-way"}
		_, err := s.client.Push(s.ctx, Source{Path: s.from, Name: "."})
		require.ErrorIs(t, err, fs.ErrExist)
		assert.NotErrorIs(t, err, ErrNoOverwrite, "no flag replaces what is excluded")
		assert.Equal(t, "a a/extra a/file z z/in-the-way", strings.TrimPrefix(s.names(s.to), protocol.WorkPrefix+protocol.TagOf(".").String()+journalSuffix+" "))
	})
}

func TestPullOfSourcesWithOptions(t *testing.T) {
	inScene(t, usualPath, func(s *scene) {
		s.fill(s.from, "dir/a dir/b.tmp file secret")
		s.serve(Config{Sources: []Source{{Path: filepath.Join(s.from, "dir"), Name: "."}, s.source("file")}})
		_, err := s.client.Pull(s.ctx, "secret", Destination{Dir: s.to})
		assert.ErrorIs(t, err, fs.ErrPermission)
		s.client.Exclude, s.client.DryRun = []string{"*.tmp"}, true
		_, err = s.client.Pull(s.ctx, ".", Destination{Dir: filepath.Join(s.to, "missing")})
		require.NoError(t, err)
		assert.Equal(t, WouldStore, s.sent.files["a"].Status)
		s.client.DryRun = false
		s.fill(s.to, "gone c.tmp")
		_, err = s.client.Pull(s.ctx, ".", Destination{Dir: s.to, Delete: true})
		require.NoError(t, err)
		assert.Equal(t, "a c.tmp file", s.names(s.to))
	})
}

func TestKillingEitherSideSpoilsNothing(t *testing.T) {
	for seed := range uint64(12) {
		inScene(t, usualPath, func(s *scene) {
			random := rand.New(rand.NewPCG(seed, 0))
			for i := range 24 {
				name, old := fmt.Sprintf("%d/%d", i%4, i), noise(byte(i), random.IntN(1<<[]int{10, 17, 21}[i%3])+1)
				versions := [][]byte{old, slices.Insert(slices.Clone(old), random.IntN(len(old)), noise(99, len(old)/2)...), nil}
				for _, dir := range []string{s.from, s.to} {
					if version := versions[random.IntN(3)]; version != nil {
						s.write(dir, name, version)
					}
				}
			}
			s.fill(s.from, "0/a 1/a 2/a 3/a")
			s.fill(s.to, "0/mine.keep")
			s.client.Exclude, s.client.Quick = []string{"*.keep"}, seed%2 == 0
			sent, had := s.tree(s.from), s.tree(s.to)
			for try, done := 1, false; !done; try++ {
				s.serve(s.mirror())
				s.newClientLike()
				victim := []*host{s.near, s.far}[random.IntN(2)]
				timer := time.AfterFunc(time.Duration(random.IntN(try*300))*time.Millisecond, victim.kill)
				_, err := s.client.Push(s.ctx, Source{Path: s.from, Name: "."})
				timer.Stop()
				require.NoError(t, s.server.Close())
				s.requireOldOrNew(had, sent)
				s.far.kill()
				s.far, done = s.newHost(s.network, "10.0.0.2:9000"), err == nil
			}
			sent["0/mine.keep"] = had["0/mine.keep"]
			require.Equal(t, sent, s.tree(s.to), seed)
		})
	}
}

// requireOldOrNew checks the destination between two tries.
func (s *scene) requireOldOrNew(had, sent map[string]string) {
	now := s.tree(s.to)
	content := func(description string) string { return description[strings.LastIndex(description, " ")+1:] }
	complete := true
	for name, description := range now {
		if !protocol.IsWorkName(filepath.Base(name)) && description[0] != 'd' {
			require.Contains(s, []string{content(had[name]), content(sent[name])}, content(description), name)
		}
	}
	for name, description := range sent {
		complete = complete && (description[0] == 'd' || content(now[name]) == content(description))
	}
	for name := range had {
		if !complete || sent[name] != "" || strings.HasSuffix(name, ".keep") {
			require.Contains(s, now, name)
		}
	}
}

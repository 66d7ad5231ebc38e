package roster

import (
	"errors"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/keyfile"
)

// A watched file starts with alice, who has a name, and bob, who has none.
type watched struct {
	*Roster
	t          *testing.T
	alice, bob vrp.Identity
	changes    chan []vrp.Identity
	faults     chan error
}

func inWatch(t *testing.T, test func(*testing.T, *watched)) {
	synctest.Test(t, func(t *testing.T) {
		dir := t.TempDir()
		w := &watched{t: t, changes: make(chan []vrp.Identity, 100), faults: make(chan error, 100)}
		var err error
		w.alice, err = keyfile.CreatePrivate(filepath.Join(dir, "alice"))
		require.NoError(t, err)
		w.bob, err = keyfile.CreatePrivate(filepath.Join(dir, "bob"))
		require.NoError(t, err)
		path := filepath.Join(dir, "trusted")
		require.NoError(t, os.WriteFile(path, []byte(w.both()), 0o600))
		w.Roster, err = Open(path)
		require.NoError(t, err)
		go w.Watch(t.Context(), func(removed []vrp.Identity) { w.changes <- removed }, func(err error) { w.faults <- err })
		time.Sleep(time.Minute + pollInterval/2)
		test(t, w)
	})
}

func (w *watched) both() string { return w.alice.String() + " alice\n" + w.bob.String() + "\n" }

func (w *watched) save(content string, wait time.Duration) {
	require.NoError(w.t, os.WriteFile(w.path, []byte(content), 0o600))
	time.Sleep(wait)
}

func TestRemovedKeyIsReportedAndKeepsItsName(t *testing.T) {
	inWatch(t, func(t *testing.T, w *watched) {
		w.save(w.bob.String(), 2*pollInterval)
		require.Len(t, w.changes, 1)
		assert.Equal(t, []vrp.Identity{w.alice}, <-w.changes)
		assert.False(t, w.Trusts(w.alice))
		assert.True(t, w.Revoked(w.alice))
		assert.False(t, w.Revoked(w.bob))
		at := netip.MustParseAddrPort("192.0.2.1:1")
		assert.Equal(t, "alice at 192.0.2.1:1", w.Label(w.alice).At(at))
		assert.Equal(t, w.bob.String()[:15]+" at 192.0.2.1:1", w.Label(w.bob).At(at))

		w.save("", 2*pollInterval)
		assert.False(t, w.Trusts(w.bob), "the last key can be removed too")
	})
}

func TestChangeThatKeepsSizeAndTimeIsSeen(t *testing.T) {
	inWatch(t, func(t *testing.T, w *watched) {
		w.save(w.bob.String(), time.Minute)
		info, err := os.Stat(w.path)
		require.NoError(t, err)
		w.save(w.alice.String(), 0)
		require.NoError(t, os.Chtimes(w.path, time.Time{}, info.ModTime()))
		time.Sleep(2 * pollInterval)
		assert.True(t, w.Trusts(w.alice))
		assert.False(t, w.Trusts(w.bob))
	})
}

func TestFileThatIsBeingSavedRevokesNobody(t *testing.T) {
	inWatch(t, func(t *testing.T, w *watched) {
		for _, part := range []int{0, 40, len(w.alice.String() + " al")} {
			w.save(w.both()[:part], pollInterval)
			w.save(w.both(), time.Minute)
		}
		for range 2 {
			require.NoError(t, os.Rename(w.path, w.path+"~"))
			time.Sleep(time.Second)
			w.save(w.both(), time.Minute)
		}
		assert.Empty(t, w.changes)
		assert.Empty(t, w.faults)
	})
}

func TestFileThatNeverRestsStillRevokes(t *testing.T) {
	inWatch(t, func(t *testing.T, w *watched) {
		for i := range 2 {
			w.save(fmt.Sprintf("%v bob%d", w.bob, i), pollInterval)
		}
		assert.False(t, w.Trusts(w.alice))
		assert.True(t, w.Trusts(w.bob))
	})
}

func TestGoodLinesTakeEffectBesideABadOne(t *testing.T) {
	inWatch(t, func(t *testing.T, w *watched) {
		w.save(w.alice.String()+" Zo\xeb\n"+w.bob.String(), 2*pollInterval)
		assert.False(t, w.Trusts(w.alice))
		assert.True(t, w.Trusts(w.bob))
		time.Sleep(time.Minute)
		require.Len(t, w.faults, 1)
		assert.ErrorContains(t, <-w.faults, "line 1: it is not text")
		require.Len(t, w.changes, 1)
		assert.Equal(t, []vrp.Identity{w.alice}, <-w.changes)

		w.save(w.bob.String(), time.Minute)
		assert.Len(t, w.changes, 1, "says that it is mended")
	})
}

func TestUnusableFileTrustsNobodyUntilItIsMended(t *testing.T) {
	for want, spoil := range map[string]func(path string) error{
		"missing":           os.Remove,
		"regular file":      func(path string) error { return errors.Join(os.Remove(path), os.Mkdir(path, 0o700)) },
		"too long":          func(path string) error { return os.Truncate(path, 33<<20) },
		"not text":          func(path string) error { return os.WriteFile(path, []byte("\x89PNG"), 0o600) },
		"permission denied": func(path string) error { return os.Chmod(path, 0) },
	} {
		t.Run(want, func(t *testing.T) {
			if want == "permission denied" && os.Getuid() <= 0 {
				t.Skip("a mode keeps out neither root nor a user of Windows")
			}
			inWatch(t, func(t *testing.T, w *watched) {
				require.NoError(t, spoil(w.path))
				time.Sleep(1400 * time.Millisecond)
				assert.Zero(t, w.Len())
				time.Sleep(time.Second)
				require.Len(t, w.changes, 1)
				assert.ElementsMatch(t, []vrp.Identity{w.alice, w.bob}, <-w.changes)
				require.Len(t, w.faults, 1)
				if err := <-w.faults; !errors.Is(err, os.ErrNotExist) {
					assert.ErrorContains(t, err, want)
				}

				require.NoError(t, os.RemoveAll(w.path))
				w.save(w.both(), 2*pollInterval)
				assert.Equal(t, 2, w.Len())
			})
		})
	}
}

package record

import (
	"bytes"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/internal/testbed/tstest"
	"github.com/vrp/vrp/media"
)

// play records pictures in their time, and calls each before every one. It returns how many failed.
func play(t *testing.T, pattern string, clip [][]byte, each func(r *Recording, picture int)) (failed int) {
	t.Helper()
	r, err := Open(pattern)
	require.NoError(t, err)
	var cutter media.Cutter
	for i, c := range append(cutter.Cut(slices.Concat(clip...)), cutter.Flush()...) {
		if each != nil {
			each(r, i)
		}
		if r.Write(c) != nil {
			failed++
		}
		time.Sleep(tstest.PictureTime)
	}
	require.NoError(t, r.Close())
	return failed
}

func content(t *testing.T, name string) []byte {
	t.Helper()
	data, err := os.ReadFile(name)
	require.NoError(t, err)
	return data
}

func inBubble(t *testing.T, test func(t *testing.T)) {
	t.Helper()
	t.Chdir(t.TempDir())
	synctest.Test(t, test)
}

func TestARestartAddsToWhatACrashHasLeft(t *testing.T) {
	inBubble(t, func(t *testing.T) {
		clip := tstest.Clip(5, 500)
		torn := clip[0][:400]
		require.NoError(t, os.WriteFile("show.ts", torn, 0o600))
		play(t, "show.ts", clip, nil)
		play(t, "show.ts", nil, nil)
		play(t, "show.ts", clip, nil)
		assert.Equal(t, slices.Concat(torn, bytes.Repeat([]byte{0xFF}, 3*media.PacketSize-400), slices.Concat(clip...), slices.Concat(clip...)), content(t, "show.ts"))
		play(t, "unused.ts", nil, nil)
		assert.NoFileExists(t, "unused.ts")
	})
}

func TestAnotherKindOfFileIsLeftAlone(t *testing.T) {
	t.Chdir(t.TempDir())
	zeros := string(make([]byte, 4096))
	for _, text := range []string{"notes", "Good notes\n", strings.Repeat("G", 400), zeros + "text", zeros + strings.Repeat("text\n", 999), "Good" + string(bytes.Repeat([]byte("x"), 400)), "\x00\x00\x00\x20ftypisom"} {
		require.NoError(t, os.WriteFile("file", []byte(text), 0o600))
		_, err := Open("file")
		assert.ErrorContains(t, err, "something other than a recording")
		assert.Equal(t, text, string(content(t, "file")))
	}
}

func TestSegmentsBeginWithTablesAndAKeyFrame(t *testing.T) {
	inBubble(t, func(t *testing.T) {
		time.Sleep(59500 * time.Millisecond)
		const pattern = "%Y/100%-%m%d-%H%M.ts"
		first, second := expand(pattern, time.Now()), expand(pattern, time.Now().Add(time.Second))
		clip, tables := tstest.Clip(90, 500), tstest.Tables()
		clip[30] = clip[30][len(tables):]
		play(t, pattern, clip, nil)
		assert.Equal(t, slices.Concat(clip[:30]...), content(t, first))
		assert.Equal(t, append(tables, slices.Concat(clip[30:]...)...), content(t, second))
	})
	assert.Equal(t, "a%-20270304-050607%Y 05:06:07 05AM 1804136767", expand("a%-%Y%m%d-%H%M%S%%Y %T %I%p %s", time.Date(2027, 3, 4, 5, 6, 7, 0, time.UTC)))
}

func TestAStreamWithNoPicturesIsCutToo(t *testing.T) {
	inBubble(t, func(t *testing.T) {
		r, err := Open("%S.ts")
		require.NoError(t, err)
		for range 3 {
			require.NoError(t, r.Write(media.Chunk{Data: tstest.Audio()}))
			time.Sleep(time.Second)
		}
		require.NoError(t, r.Close())
		names, _ := filepath.Glob("*")
		assert.Len(t, names, 3)
	})
}

func TestARecordingGoesOnAfterItsDiskHasFailed(t *testing.T) {
	inBubble(t, func(t *testing.T) {
		clip := tstest.Show{Size: 500}.Pictures(90)
		failed := play(t, "show.ts", clip, func(r *Recording, picture int) {
			if picture == 35 {
				r.file.Close()
			}
		})
		var audit tstest.Audit
		audit.Read(0, content(t, "show.ts"))
		assert.InDelta(t, 15, failed, 1)
		assert.Len(t, audit.Sounds, 90-failed)
		assert.Len(t, audit.Pictures, 65)
		assert.Equal(t, 65, audit.Clean(time.Hour))
	})
}

func TestAFileThatIsMovedAwayIsBegunAgain(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("an open file cannot be moved")
	}
	inBubble(t, func(t *testing.T) {
		clip := tstest.Clip(60, 500)
		play(t, "show.ts", clip, func(_ *Recording, picture int) {
			if picture == 10 {
				require.NoError(t, os.Rename("show.ts", "old.ts"))
			}
		})
		assert.Equal(t, slices.Concat(clip[:30]...), content(t, "old.ts"))
		assert.Equal(t, slices.Concat(clip[30:]...), content(t, "show.ts"))
	})
}

func TestZerosFromAPowerCutAreAddedTo(t *testing.T) {
	inBubble(t, func(t *testing.T) {
		require.NoError(t, os.WriteFile("show.ts", make([]byte, 4096), 0o600))
		clip := tstest.Clip(5, 500)
		play(t, "show.ts", clip, nil)
		play(t, "show.ts", clip, nil)
		assert.Len(t, content(t, "show.ts"), 22*media.PacketSize+2*len(slices.Concat(clip...)))
	})
}

func TestAnUnknownConversionIsRefused(t *testing.T) {
	t.Chdir(t.TempDir())
	for _, pattern := range []string{"%b.ts", "%F/%-d.ts", "%03d.ts"} {
		_, err := Open(pattern)
		assert.ErrorContains(t, err, "is not supported", pattern)
	}
}

func TestASecondRecorderIsRefusedWhileTheFirstLives(t *testing.T) {
	inBubble(t, func(t *testing.T) {
		for _, pattern := range []string{"show.ts", "a/%F/%M%S.ts"} {
			play(t, pattern, tstest.Clip(70, 500), func(r *Recording, _ int) {
				for _, name := range []string{"./" + pattern, r.file.Name()} {
					_, err := Open(name)
					require.ErrorIs(t, err, errBusy, name)
				}
			})
			play(t, pattern, nil, nil)
		}
		locks, _ := filepath.Glob("a/.*")
		assert.Empty(t, locks)
	})
}

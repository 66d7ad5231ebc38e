package resume

import (
	"context"
	"io/fs"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/vrp/vrp/bulk"
)

// play runs tries that each take a second and reach so many bytes. The last one is repeated.
func play(t *testing.T, patience time.Duration, last error, reached ...int64) (end bulk.Progress, stalls []time.Duration, err error) {
	synctest.Test(t, func(t *testing.T) {
		policy := Policy{For: patience, Notice: func(string) {}, Observer: bulk.Observer{
			Progress: func(p bulk.Progress) { stalls = append(stalls, p.Stalled) },
			End:      func(p bulk.Progress, _ error) { end = p },
		}}
		var had int64
		err = Run(t.Context(), policy, func(context.Context, context.Context, bulk.Observer) (bulk.Progress, error) {
			time.Sleep(time.Second)
			p := bulk.Progress{Bytes: reached[0], Reused: min(had, reached[0])}
			had = max(had, p.Bytes)
			if len(reached) == 1 {
				return p, last
			}
			reached = reached[1:]
			return p, bulk.ErrInterrupted
		})
	})
	return end, stalls, err
}

func TestPatienceStartsAfreshAfterATryThatGotFurther(t *testing.T) {
	end, stalls, err := play(t, 5*time.Second, nil, 10, 0, 0, 20, 0, 0, 30)
	assert.NoError(t, err)
	assert.Equal(t, bulk.Progress{Bytes: 30, Elapsed: 13 * time.Second}, end, "what the tries sent is not counted as reused")
	assert.Greater(t, slices.Max(stalls), 4*time.Second)
}

func TestTriesEnd(t *testing.T) {
	end, _, err := play(t, time.Minute, bulk.ErrInterrupted, 10)
	assert.ErrorIs(t, err, bulk.ErrInterrupted)
	assert.InDelta(t, 61, end.Elapsed.Seconds(), 2)
	assert.Equal(t, int64(10), end.Bytes)
	for patience, cause := range map[time.Duration]error{time.Minute: fs.ErrPermission, 0: bulk.ErrInterrupted} {
		end, _, err = play(t, patience, cause, 10)
		assert.Equal(t, cause, err)
		assert.Equal(t, time.Second, end.Elapsed)
	}
}

func TestAnotherWayIsTriedWithoutPatience(t *testing.T) {
	outcomes := []error{ErrAgain, nil}
	assert.NoError(t, Run(t.Context(), Policy{}, func(context.Context, context.Context, bulk.Observer) (p bulk.Progress, err error) {
		err, outcomes = outcomes[0], outcomes[1:]
		return p, err
	}))
}

func TestTriesShareTheLimitOnDeleting(t *testing.T) {
	for limit, want := range map[int]int{0: 0, -1: -1, 3: -1, 5: 2} {
		assert.Equal(t, want, MaxDeleteAfter(limit, bulk.Progress{Deleted: 3}))
	}
}

package spool

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
)

func TestAStalledWriterHoldsNobodyUpAndResumesWithWhatIsFresh(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var written []int
		dropped, start := 0, time.Now()
		s := New(func(n int) {
			written = append(written, n)
			if n == 0 {
				time.Sleep(time.Minute)
			}
		}, func() { dropped++ })
		s.Put(0)
		synctest.Wait()
		for range 2 * length {
			s.Put(1)
		}
		assert.Zero(t, time.Since(start))
		time.Sleep(2 * time.Minute)
		s.Put(2)
		s.Close()
		assert.Equal(t, []int{0, 2}, written)
		assert.Equal(t, length, dropped)
	})
}

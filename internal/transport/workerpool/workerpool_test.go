package workerpool

import (
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
)

// naps takes a second for each part.
type naps [4]int

func (n *naps) Do(part, _ int) {
	time.Sleep(time.Second)
	n[part]++
}

func TestPartsAreDoneOnceEachAndAtOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := New(4)
		defer c.Stop()
		var taken naps
		start := time.Now()
		for parts := range c.Size() {
			c.Run(&taken, parts+1, new(sync.WaitGroup))
		}
		assert.Equal(t, naps{4, 3, 2, 1}, taken)
		assert.Equal(t, 4*time.Second, time.Since(start))
	})
}

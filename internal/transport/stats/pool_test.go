package stats

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestPoolKeepsItsTotalAsCountsComeAndGo(t *testing.T) {
	var pool Pool
	var held []*Counts
	for i := range 1000 {
		c := pool.Get()
		require.Zero(t, *c)
		c.PacketsIn = 1
		if i%3 == 0 {
			pool.Retire(c)
		} else {
			held = append(held, c)
		}
	}
	assert.EqualValues(t, 1000, pool.Total().PacketsIn)
	for _, c := range held {
		pool.Retire(c)
	}
	assert.EqualValues(t, 1000, pool.Total().PacketsIn)
	assert.Empty(t, pool.chunks)
}

package driver

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestTheLastWhoWasWokenHasTheHeldPostsWritten(t *testing.T) {
	d := &Driver{writer: writer{wake: make(chan struct{}, 1)}}
	g := &d.gathering
	assert.False(t, g.hold(), "nobody is about to run")
	g.woken.Store(2)
	assert.True(t, g.hold())
	g.posts = maxGathered
	assert.False(t, g.hold())
	for _, wakes := range []int{0, 1} {
		d.resumed()
		assert.Len(t, d.writer.wake, wakes)
	}
}

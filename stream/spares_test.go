package stream

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

// A write of 32 KiB, as gRPC makes, leaves a few bytes for a second chunk. Were that to grow into a whole one
// of its own, each would add a spare that is never taken.
func TestChunkThatGrowsTakesASpare(t *testing.T) {
	c := &Conn{wake: make(chan struct{}, 1), out: outgoing{limit: maxWindow, ahead: maxWindow}}
	for range 3 {
		c.out.spares = append(c.out.spares, make([]byte, chunkSize))
	}
	for range 3 {
		c.buffer(make([]byte, chunkSize))
	}
	assert.Empty(t, c.out.spares)
}

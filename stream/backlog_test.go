package stream

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestHeldOpensAreBounded(t *testing.T) {
	b := newBacklog()
	for id := range uint64(maxHeld) {
		require.True(t, b.hold(open{party: party{id: id}}))
	}
	assert.False(t, b.hold(open{}))
	oldest, _ := b.pop()
	assert.Zero(t, oldest.id)
	assert.True(t, b.hold(open{}))
}

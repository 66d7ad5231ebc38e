package stream

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/vrp/vrp"
)

// Pooled returns what the connections of an endpoint have taken, both ways.
func Pooled(e *vrp.Endpoint) (taken uint64) {
	for _, p := range []*pool{&hubOf(e).receiving, &hubOf(e).sending} {
		p.mu.Lock()
		taken += p.taken
		p.mu.Unlock()
	}
	return taken
}

func TestPoolBoundsItsSharesAndStarvesNone(t *testing.T) {
	const count = 5000
	var p pool
	total := uint64(0)
	for i := range count {
		s := p.share(Config{Window: defaultWindow})
		size := s.resize(0, defaultWindow)
		assert.GreaterOrEqual(t, size, uint64(ownBytes))
		assert.Equal(t, i < 3, size == defaultWindow)
		total += size
	}
	assert.LessOrEqual(t, total, uint64(poolSize+count*ownBytes))
}

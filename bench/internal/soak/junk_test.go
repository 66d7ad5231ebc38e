package soak

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/wire"
)

// A forgery that fails to parse would test only the parser.
func TestForgedOpensAreWellFormed(t *testing.T) {
	for _, size := range []int{1, 4000, wire.MaxFrameSize} {
		var header wire.Header
		var record wire.Record
		records, err := header.Parse(newForger(1, new(recording)).appendOpen(nil, size))
		require.NoError(t, err)
		_, err = record.Parse(records)
		require.NoError(t, err)
		assert.Equal(t, wire.TypeOpen, header.Type)
		assert.Equal(t, size, record.Fragment.Size)
	}
}

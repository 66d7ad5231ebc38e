package wire

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestFieldsAfterTheRangesOfAnAck(t *testing.T) {
	bare := (&Ack{Spans: []Span{{1, 2}}}).Append(nil)
	for name, c := range map[string]struct {
		fields  []byte
		ecn     ECNCounts
		flooded bool
	}{
		"none":                 {},
		"both":                 {[]byte{0, 3, 0xac, 2, 7, 1, 0}, ECNCounts{300, 7}, true},
		"after an unknown one": {[]byte{9, 1, 0, 0, 2, 5, 6}, ECNCounts{5, 6}, false},
		"cut short":            {[]byte{0, 1, 5, 1}, ECNCounts{}, false},
	} {
		record := append(slices.Clone(bare), c.fields...)
		record[1] += byte(len(c.fields))
		var parsed Record
		_, err := parsed.Parse(record)
		require.NoError(t, err, name)
		assert.Equal(t, Ack{Spans: []Span{{1, 2}}, ECN: c.ecn, Flooded: c.flooded}, parsed.Ack, name)
		if c.flooded {
			assert.Equal(t, record, parsed.Ack.Append(nil))
		}
	}
}

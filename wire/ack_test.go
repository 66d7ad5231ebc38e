package wire

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestFieldsAfterTheRangesOfAnAck(t *testing.T) {
	bare := (&Ack{Ranges: []AckRange{{1, 2}}}).Append(nil)
	for name, c := range map[string]struct {
		fields []byte
		ecn    ECNCounts
		flood  uint8
	}{
		"none":                 {},
		"both":                 {[]byte{0, 3, 0xac, 2, 7, 1, 1, 128}, ECNCounts{300, 7}, 128},
		"after an unknown one": {[]byte{9, 1, 0, 0, 2, 5, 6}, ECNCounts{5, 6}, 0},
		"cut short":            {[]byte{0, 1, 5, 1}, ECNCounts{}, 0},
	} {
		record := append(slices.Clone(bare), c.fields...)
		record[1] += byte(len(c.fields))
		var parsed Record
		_, err := parsed.Parse(record)
		require.NoError(t, err, name)
		assert.Equal(t, Ack{Ranges: []AckRange{{1, 2}}, ECN: c.ecn, FloodLoss: c.flood}, parsed.Ack, name)
		if c.flood > 0 {
			assert.Equal(t, record, parsed.Ack.Append(nil))
		}
	}
}

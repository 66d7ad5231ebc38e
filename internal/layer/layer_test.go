package layer

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/vrp/vrp"
)

func TestParseStopsAtTheEndOrTheFirstHole(t *testing.T) {
	magic, sent := Magic[uint8]('T'), Header[uint8]{Kind: 2, Channel: 3, ID: 4}
	data := append(magic.Append(nil, sent), "rest"...)
	for at := range data {
		for _, m := range []*vrp.Message{{Data: data[:at]}, {Data: data, Holes: []vrp.Range{{Start: at, End: at + 1}}}} {
			if h, intact, ok := magic.Parse(m); assert.Equal(t, at >= HeaderSize, ok, "at %d", at) && ok {
				assert.Equal(t, sent, h)
				assert.Equal(t, data[HeaderSize:at], intact)
			}
		}
	}
	_, _, ok := Magic[uint8]('U').Parse(&vrp.Message{Data: data})
	assert.False(t, ok)
}

func TestRecentForgetsTheOldest(t *testing.T) {
	var r Recent[int]
	for id := range 2*recentIDs + 1 {
		r.Add(id)
	}
	assert.False(t, r.Has(recentIDs-1))
	assert.True(t, r.Has(recentIDs))
}

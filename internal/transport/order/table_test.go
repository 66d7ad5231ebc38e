package order

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

type channel struct {
	Position
	busy bool
}

func (c *channel) Pack() (Position, bool) { return c.Position, !c.busy }
func (c *channel) Unpack(p Position)      { c.Position = p }

func TestTableAgreesWithAMap(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var table Table[channel, *channel]
	want, busy := map[uint16]Position{}, map[uint16]*channel{}
	for range 50_000 {
		number := uint16(random.IntN(700) * 7)
		_, known := want[number]
		require.Equal(t, known, table.Has(number))
		state := table.Get(number)
		require.Equal(t, want[number], state.Position)
		if kept := busy[number]; kept != nil {
			require.Same(t, kept, state, "a busy channel's state must stay where it is")
		}
		state.Position = Position{Next: 1 + random.Uint64N(1<<random.IntN(63)), Skipped: random.Uint64N(2) * random.Uint64N(1<<40)}
		state.busy, want[number], busy[number] = random.IntN(20) == 0, state.Position, nil
		if state.busy {
			busy[number] = state
		}
		require.Less(t, len(table.unpacked), 200)
	}
}

func TestShortLivedChannelTakesTwoBytes(t *testing.T) {
	var table Table[channel, *channel]
	for number := range 1 << 16 {
		table.Get(uint16(number)).Next = 63
	}
	table.Trim()
	assert.Nil(t, table.unpacked)
	for _, page := range table.packed.pages {
		assert.Len(t, page, 2*256)
	}
	assert.Len(t, table.packed.pages, 256)
}

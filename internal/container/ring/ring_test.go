package ring

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestMembersKeepTheirIndexThroughGrowthAndWrapping(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for range 50 {
		var r Ring[int]
		var members []int
		head := random.Uint64N(1000)
		r.Restart(head)
		for range 200 {
			if len(members) > 0 && random.IntN(5) < 2 {
				require.Equal(t, members[0], r.Pop())
				members, head = members[1:], head+1
			} else {
				members = append(members, random.Int())
				r.Push(members[len(members)-1])
			}
			r.Trim()
			require.Equal(t, head, r.Head())
			require.Equal(t, len(members), r.Len())
			held := members[:0:0]
			for i := r.Head(); i < r.Tail(); i++ {
				held = append(held, *r.At(i))
			}
			require.Equal(t, members, held)
		}
	}
}

func TestMemoryIsLetGo(t *testing.T) {
	var r Ring[*int]
	r.Push(new(int))
	r.Pop()
	assert.Equal(t, make([]*int, 4), r.slots, "a popped member is not kept alive")
	r.Trim()
	assert.Nil(t, r.slots)

	r.Push(new(int))
	r.Restart(7)
	assert.Equal(t, Ring[*int]{head: 7, tail: 7}, r)
}

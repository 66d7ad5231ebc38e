package extension_test

import (
	"math"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/vrp/vrp/internal/transport/extension"
	"github.com/vrp/vrp/wire"
)

func TestListsAreTagsWithBodies(t *testing.T) {
	set := extension.Of(1, 5)
	assert.Equal(t, []byte{1, 0, 5, 0}, set.Append(nil))
	assert.Equal(t, []byte{0x40, 4, 1, 0, 5, 0}, set.AppendRecord(nil))
	assert.Empty(t, extension.Set(0).AppendRecord(nil))
	assert.True(t, set.Has(5))
	assert.False(t, set.Has(2))
}

func TestBodiesAndTagsOfLaterVersionsAreSkipped(t *testing.T) {
	assert.Equal(t, extension.Of(1, 5), extension.Parse([]byte{5, 3, 'a', 'b', 'c', 200, 1, 'd', 1, 0}))
}

func TestMalformedListIsEmpty(t *testing.T) {
	for _, list := range [][]byte{{1}, {1, 0, 2, 1}, {1, 0x80}} {
		assert.Zero(t, extension.Parse(list), "% x", list)
	}
	assert.Zero(t, extension.InRecords([]byte{0x40, 9, 1, 0}))
}

func FuzzListFollowsAnyWelcome(f *testing.F) {
	f.Add(uint64(6), int64(time.Hour))
	f.Add(uint64(math.MaxUint64), int64(0))
	f.Fuzz(func(t *testing.T, tags uint64, age int64) {
		set, welcome := extension.Set(tags), wire.Welcome{Source: 1, Age: time.Duration(age)}
		assert.Equal(t, set, extension.InWelcome(set.Append(welcome.Append(nil))))
		assert.Equal(t, set, extension.InHello(set.Append(new(wire.Hello).Append(nil))))
		assert.Equal(t, set, extension.InRecords(wire.AppendBare(set.AppendRecord(nil), wire.KindPing)))
	})
}

package frame

import (
	"bytes"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/tolerance"
)

func soil(b *buffer) {
	for i := range b.bytes {
		b.bytes[i] = 0xff
	}
}

func TestNoStaleByteOfAPooledBufferIsDelivered(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	var pool Pool
	holes := 0
	for range 1000 {
		sent := make([]byte, random.IntN(600))
		for i := range sent {
			sent[i] = byte(1 + random.IntN(254))
		}
		dirty := pool.get(len(sent))
		soil(dirty)
		dirty.release()

		a, placed := NewAssembler(len(sent), &pool), make([]byte, len(sent))
		for range random.IntN(40) {
			if random.IntN(20) == 0 {
				a.Allocate(nil)
			}
			start := random.IntN(len(sent) + 1)
			end := min(start+random.IntN(60), len(sent))
			require.Equal(t, bytes.Count(placed[start:end], []byte{0}), a.Add(start, sent[start:end]))
			copy(placed[start:], sent[start:end])
		}
		limits, err := tolerance.Tolerance{MaxLoss: 1}.Limits(len(sent))
		require.NoError(t, err)
		a.Window.Sent(len(sent))
		require.Empty(t, a.Window.Judge(nil, limits, len(sent), 50))

		m := a.Finish()
		require.Equal(t, placed, m.Data)
		require.Equal(t, len(sent), cap(m.Data))
		for _, hole := range m.Holes {
			require.Equal(t, make([]byte, hole.Len()), placed[hole.Start:hole.End])
			copy(placed[hole.Start:], sent[hole.Start:hole.End])
		}
		require.Equal(t, sent, placed, "the holes list every missing byte")
		holes += len(m.Holes)
		m.Release()
	}
	assert.Greater(t, holes, 1000)
}

func TestDeclaredSizeAloneAllocatesNothing(t *testing.T) {
	a := NewAssembler(1<<30, nil)
	assert.Equal(t, 2, a.Add(1<<29, []byte("hi")))
	assert.Zero(t, a.Add(1<<29, []byte("hi")))
	assert.Nil(t, a.Finish())
	assert.Nil(t, a.Bytes())
	assert.Less(t, len(a.early), 16)
}

func TestFragmentOutsideTheFrameIsIgnored(t *testing.T) {
	a := NewAssembler(4, nil)
	a.Allocate(nil)
	for _, offset := range []int{-1, 3, 5, 1 << 30} {
		assert.Zero(t, a.Add(offset, []byte("hi")))
	}
	assert.Zero(t, a.Window.NextExpected())
}

func TestDiscardStartsOver(t *testing.T) {
	a := NewAssembler(4, new(Pool))
	a.Allocate(nil)
	a.Add(0, []byte("ab"))
	a.Discard()
	assert.Nil(t, a.Bytes())
	a.Add(2, []byte("yz"))
	assert.Nil(t, a.Finish())
	a.Add(0, []byte("wx"))
	m := a.Finish()
	assert.Equal(t, "wxyz", string(m.Data))
	assert.Nil(t, m.Holes)
	assert.Nil(t, a.Finish(), "a frame is handed over once")
}

func TestReleasingTwiceNeverSharesABuffer(t *testing.T) {
	var pool Pool
	for range 20 { // under the race detector a pool drops some of what it is given
		a := NewAssembler(2, &pool)
		a.Add(0, []byte("hi"))
		m := a.Finish()
		copied := *m
		m.Release()
		m.Release()
		copied.Release()
		assert.Nil(t, m.Data)
		first, second := pool.get(2), pool.get(2)
		require.NotSame(t, first, second)
	}
	assert.NotPanics(t, (*Message)(nil).Release)
	assert.NotPanics(t, new(Message).Release)
}

func TestReleasedBufferIsReused(t *testing.T) {
	var pool Pool
	seen := map[*buffer]bool{}
	for range 100 {
		a := NewAssembler(2, &pool)
		a.Add(0, []byte("hi"))
		m := a.Finish()
		seen[m.buffer] = true
		m.Release()
	}
	assert.Less(t, len(seen), 60)
}

func TestSizeClassesFitAndWasteAtMostAnEighth(t *testing.T) {
	capacities := map[int]int{}
	check := func(size int) {
		class, capacity := sizeClass(size)
		require.GreaterOrEqual(t, capacity, size)
		require.LessOrEqual(t, capacity, max(size+size/8, 64))
		require.Less(t, class, classes)
		if other, ok := capacities[class]; ok {
			require.Equal(t, other, capacity, "class %d", class)
		}
		capacities[class] = capacity
	}
	for size := range 5000 {
		check(size)
	}
	for size := 4096; size < 1<<30; size++ {
		check(size)
		_, size = sizeClass(size)
		check(size)
	}
	assert.Len(t, capacities, 1+8*(30-6), "64 bytes, and eight sizes to each doubling up to 1 GiB")
}

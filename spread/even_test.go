package spread_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
)

// lose returns 1 for each record whose slot is in a hole, and 0 for the others.
func lose(order []int, inHole func(slot int) bool) []int {
	lost := make([]int, len(order))
	for slot, i := range order {
		if inHole(slot) {
			lost[i] = 1
		}
	}
	return lost
}

// along returns how many are lost of length records that lie stride apart, and the most in a row.
func along(lost []int, first, stride, length int) (total, longest int) {
	run := 0
	for i := range length {
		one := lost[first+i*stride]
		run = (run + 1) * one
		total, longest = total+one, max(longest, run)
	}
	return total, longest
}

func TestOneHoleThinsEveryBlockAlike(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	counts := []int{4096, 10_007, 46_368, 65_536, 83_333}
	for count := 2; count < 700; count++ {
		counts = append(counts, count)
	}
	for _, count := range counts {
		slots := order(t, count)
		for _, length := range []int{count / 50, count / 4, count / 2} {
			start := random.IntN(count - length + 1)
			lost := lose(slots, func(slot int) bool { return slot >= start && slot < start+length })
			var totals []int
			for first := 0; first+64 <= count; first += 64 {
				total, _ := along(lost, first, 1, 64)
				totals = append(totals, total)
			}
			if len(totals) > 0 {
				require.LessOrEqual(t, slices.Max(totals)-slices.Min(totals), 2, "%d of %d", length, count)
			}
			_, longest := along(lost, 0, 1, count)
			require.LessOrEqual(t, longest, 4, "%d of %d", length, count) // two at the end of a block, and two at the start of the next
		}
	}
}

// Holes that are exactly in step with a picture's width are the worst case. The sender's are spaced less exactly.
func TestHolesCutNoStripeFromAPicture(t *testing.T) {
	random := rand.New(rand.NewPCG(5, 6))
	for _, size := range [][2]int{{64, 64}, {100, 100}, {233, 144}, {251, 241}, {256, 256}, {320, 240}, {1024, 64}, {64, 1024}, {1800, 32}} {
		width, count := size[0], size[0]*size[1]
		slots := order(t, count)
		patterns := map[string]func(int) bool{"one hole": func(slot int) bool { return slot < count/2 }}
		for _, period := range []int{2, 64, 128, 232, 700, 1400, width, 2 * width, count / 64, count / 32} {
			patterns[fmt.Sprint("period ", period)] = func(slot int) bool { return slot%period < period/2 }
		}
		next := 0
		patterns["as the sender sheds"] = func(slot int) bool {
			if slot == next {
				next += 116 + 87 + random.IntN(58)
			}
			return next-slot <= 116
		}
		for name, inHole := range patterns {
			lost := lose(slots, inHole)
			all, _ := along(lost, 0, 1, count)
			share := float64(all) / float64(count)
			// Tossing a coin for each record would stay within these bounds.
			check := func(line string, first, stride, length int) {
				total, longest := along(lost, first, stride, length)
				if off := math.Abs(float64(total)/float64(length) - share); off > 0.1+2.5/math.Sqrt(float64(length)) || longest > 28 {
					t.Fatalf("%v, %s: the %s from %d lost %d of %d, and %d in a row", size, name, line, first, total, length, longest)
				}
			}
			for y := range size[1] {
				check("row", y*width, 1, width)
			}
			for x := range width {
				check("column", x, width, size[1])
				check("diagonal", x, width+1, (count-x)/(width+1))
			}
		}
	}
}

package spread

// A block gives one record to each lane, and a lane is a run of the frame. So a long hole, which takes whole lanes,
// thins all blocks alike. Steps near the golden ratio keep a lane's neighbours, and neighbouring lanes, far apart in the array.
//
// Steps alone would not do: holes whose spacing fits a picture's width would take whole columns.
// That is why each block and each lane is also turned, by an amount that follows no pattern.
const (
	lanes    = 64
	laneStep = 39
)

func mix(number int) uint32 {
	const golden = 2654435761
	x := (uint32(number) + 1) * golden
	x = (x ^ x>>16) * golden
	return x ^ x>>16
}

func blockStep(blocks int) int {
	step := int(int64(blocks) * 40503 >> 16)
	for gcd(step, blocks) != 1 {
		step++
	}
	return step
}

func gcd(a, b int) int {
	for b != 0 {
		a, b = b, a%b
	}
	return a
}

// A layout says where the lanes lie. A slot is a record's place in the frame.
type layout struct {
	// The block that is dealt as number rank has slot base+rank of a lane. The list is held twice, so that a slice can turn it.
	base [2 * lanes]int
	// From rank wrap on, the slots start again at the lane's front.
	wrap, length [lanes]int
}

func (l *layout) init(count int) {
	whole, start := count/lanes, 0
	for p := range lanes {
		lane := p * laneStep % lanes
		length := whole
		if int((uint32(lane)-mix(whole))%lanes) < count%lanes { // the short block, which is dealt last, reaches it
			length++
		}
		turn := int(mix(lane) % uint32(max(length, 1)))
		l.base[lane], l.base[lanes+lane] = start+turn, start+turn
		l.wrap[lane], l.length[lane] = length-turn, length
		start += length
	}
}

// wrapAt wraps the lanes that end at rank, and returns the next rank at which one does.
func (l *layout) wrapAt(rank int) (next int) {
	for lane, wrap := range &l.wrap {
		if wrap == rank {
			l.base[lane] -= l.length[lane]
			l.base[lanes+lane] = l.base[lane]
		} else if wrap > rank && (next == 0 || wrap < next) {
			next = wrap
		}
	}
	return next
}

// deal visits each block of count records. Record first+i has slot bases[i]+rank.
// Going by blocks, and not by slots, keeps both sides of a move in the processor's cache.
func deal(count int, visit func(first, rank int, bases []int)) {
	var l layout
	l.init(count)
	blocks := (count + lanes - 1) / lanes
	step, block, wrap := blockStep(blocks), blocks-1, 0
	for rank := range blocks {
		if rank == wrap {
			wrap = l.wrapAt(rank)
		}
		block += step
		if block >= blocks {
			block -= blocks
		}
		first := block * lanes
		visit(first, rank, l.base[mix(block)%lanes:][:min(lanes, count-first)])
	}
}

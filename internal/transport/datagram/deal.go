package datagram

import "slices"

// Deal appends the batches to hands in turn, but all those of one peer to the same hand, so that
// they stay in order. The hands must be empty. It returns how many got a batch.
func Deal(batches []Batch, hands [][]Batch) (used int) {
	peers := 0
	for _, batch := range batches {
		i := slices.IndexFunc(hands[:used], func(hand []Batch) bool {
			return slices.ContainsFunc(hand, func(held Batch) bool { return held.Peer == batch.Peer })
		})
		if i < 0 {
			i = peers % len(hands)
			peers++
		}
		hands[i], used = append(hands[i], batch), max(used, i+1)
	}
	return used
}

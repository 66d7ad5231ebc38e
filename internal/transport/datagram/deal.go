package datagram

import "slices"

// Deal appends the trains to hands in turn, but all those of one peer to the same hand, so that
// they stay in order. The hands must be empty. It returns how many got a train.
func Deal(trains []Train, hands [][]Train) (used int) {
	peers := 0
	for _, t := range trains {
		i := slices.IndexFunc(hands[:used], func(hand []Train) bool {
			return slices.ContainsFunc(hand, func(held Train) bool { return held.Peer == t.Peer })
		})
		if i < 0 {
			i = peers % len(hands)
			peers++
		}
		hands[i], used = append(hands[i], t), max(used, i+1)
	}
	return used
}

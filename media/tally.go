package media

import "time"

// A tally counts the pictures that are missing, by their numbers.
type tally struct {
	number  uint32
	at      time.Time // when number was last told
	dropped int64
	awaited []awaited // since the last chunk
}

func (t *tally) miss(pictures uint32) {
	t.number, t.dropped = t.number+pictures, t.dropped+int64(pictures)
}

// reach reports whether any are missing before a chunk. A leap that the time cannot explain is another stream.
func (t *tally) reach(now time.Time, number uint32, picture bool) (gap bool) {
	const mostPerSecond, longestQueue = 1000, time.Minute
	missing := number - t.number
	if picture {
		missing--
	}
	gap = missing > 0 && !t.at.IsZero() && float64(missing) < mostPerSecond*(now.Sub(t.at)+longestQueue).Seconds()
	if gap {
		t.miss(missing)
	}
	t.number, t.at = number, now
	return gap
}

// An awaited chunk is one of which only a copy has come.
type awaited struct {
	number uint32
	until  time.Time
}

// await takes a copy. While nothing else comes, it counts the pictures whose chunks can no longer arrive.
func (t *tally) await(now time.Time, copied trailer) {
	const overtaken = 1 << 12 // a number that is farther behind is another stream's
	for ; len(t.awaited) > 0 && now.After(t.awaited[0].until); t.awaited = t.awaited[1:] {
		if number := t.awaited[0].number; t.at.IsZero() || t.number-number > overtaken {
			t.reach(now, number, false)
		}
	}
	// A lifetime is under three times the patience.
	t.awaited = append(t.awaited, awaited{copied.picture, now.Add(3 * copied.patience)})
}

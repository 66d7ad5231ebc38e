package main

import (
	"errors"
	"fmt"
	"log"
	"slices"
	"time"
)

// A tally covers every tick from the moment that each undisturbed bot joined.
type tally struct {
	expected, late int
	limit          time.Duration   // past which an update is late
	delays         []time.Duration // of those received, sorted
}

// tally takes a limit of zero to mean one tick beyond the path's own delay.
func (c crowd) tally(limit time.Duration) tally {
	if limit == 0 {
		limit = c.leastRTT()/2 + tick
	}
	t := tally{limit: limit}
	for _, b := range c {
		if b.fate != undisturbed || b.joined.IsZero() {
			continue
		}
		first, stop := nextTick(b.joined), nextTick(b.end)
		t.expected += max(0, int(stop.Sub(first)/tick))
		for _, update := range b.seen {
			if update.due.Before(first) || !update.due.Before(stop) {
				continue
			}
			t.delays = append(t.delays, update.delay)
			if update.delay > limit {
				t.late++
			}
		}
	}
	slices.Sort(t.delays)
	return t
}

// leastRTT is the least of all the bots', since they share a path and a busy machine only adds to it.
func (c crowd) leastRTT() (least time.Duration) {
	for _, b := range c {
		if b.minRTT > 0 && (least == 0 || b.minRTT < least) {
			least = b.minRTT
		}
	}
	return least
}

func (t tally) lost() int { return t.expected - len(t.delays) }

func (t tally) percentile(p int) time.Duration {
	return t.delays[(len(t.delays)-1)*p/100].Round(100 * time.Microsecond)
}

// verdict says what is wrong with how a bot ended up, if anything.
func (b *bot) verdict() error {
	heard, updated := b.back()
	switch {
	case b.err != nil:
		return fmt.Errorf("%s could not play: %w", b.name, b.err)
	case b.joined.IsZero():
		return errors.Join(fmt.Errorf("%s never got in", b.name), b.lastErr)
	case b.fate == cheats && (heard || updated):
		return fmt.Errorf("%s cheated, and is still in the game", b.name)
	case b.fate != cheats && (!heard || !updated):
		return errors.Join(fmt.Errorf("%s (%v) is out of the game", b.name, b.fate), b.lastErr)
	}
	return nil
}

// report prints the summary, and fails if a cheat is still in the game or another bot is not.
func (c crowd) report(out *log.Logger, limit time.Duration) error {
	const shown = 10
	var total, playing [fates]int
	var errs []error
	for _, b := range c {
		total[b.fate]++
		if heard, updated := b.back(); heard && updated {
			playing[b.fate]++
		}
		err := b.verdict()
		if err != nil {
			errs = append(errs, err)
		}
	}
	out.Printf("\n%-28s %6s %16s", "Bots", "in all", "playing at end")
	for f := range fates {
		out.Printf("  %-26v %6d %16d", f, total[f], playing[f])
	}
	if t := c.tally(limit); len(t.delays) > 0 {
		out.Printf("Updates to the undisturbed")
		out.Printf("  expected %8d", t.expected)
		out.Printf("  received %8d", len(t.delays))
		out.Printf("  lost     %8d  %.2f%%; each is sent once, so expect the path's loss", t.lost(), 100*float64(t.lost())/float64(t.expected))
		out.Printf("  late     %8d  more than %v after the tick was due", t.late, t.limit.Round(100*time.Microsecond))
		out.Printf("  delay    p50 %v, p99 %v, max %v", t.percentile(50), t.percentile(99), t.percentile(100))
	}
	if len(errs) > shown {
		errs = append(errs[:shown], fmt.Errorf("and %d more", len(errs)-shown))
	}
	return errors.Join(errs...)
}

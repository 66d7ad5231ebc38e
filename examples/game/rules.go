package main

import (
	"context"
	"encoding/binary"
	"time"
)

// The game: players paint the cells of a board, one cell a move. Whoever paints more is a cheat.
// A move is pairs of a cell and a colour. An update is the time that its tick was due, and the board.
const (
	tick       = 50 * time.Millisecond
	cells      = 192
	moveSize   = 2
	updateSize = 8 + cells
)

type board [cells]byte

// paint makes a move, and reports whether it was legal.
func (b *board) paint(move []byte) bool {
	if len(move) != moveSize || move[0] >= cells {
		return false
	}
	b[move[0]] = move[1]
	return true
}

func (b *board) update(due time.Time) []byte {
	data := binary.BigEndian.AppendUint64(make([]byte, 0, updateSize), uint64(due.UnixNano()))
	return append(data, b[:]...)
}

func dueTime(update []byte) (due time.Time, ok bool) {
	if len(update) != updateSize {
		return time.Time{}, false
	}
	return time.Unix(0, int64(binary.BigEndian.Uint64(update))), true
}

// nextTick returns the first tick after t. Ticks fall on round times, so a bot knows which to expect.
func nextTick(t time.Time) time.Time { return t.Truncate(tick).Add(tick) }

// sleepUntil reports whether t came before ctx ended.
func sleepUntil(ctx context.Context, t time.Time) bool {
	select {
	case <-time.After(time.Until(t)):
		return ctx.Err() == nil
	case <-ctx.Done():
		return false
	}
}

// Package reorder puts numbered packets in order, and counts those that never come. Its user decides how long to wait.
package reorder

import (
	"cmp"
	"slices"
	"time"
)

const (
	// Capacity is the most packets that a Buffer holds: a minute at 20 Mbit/s.
	Capacity = 1 << 17
	// memory is how far back a late packet can be told from a duplicate.
	memory = 1 << 12
)

// Counts are an input's totals, in datagrams.
type Counts struct {
	// Received were passed on, and Lost were missing when their turn came.
	Received, Lost int64
	// Late are those of Lost that came afterwards, so that a longer wait would have saved them.
	Late int64
}

// Plus returns the sum of two totals.
func (c Counts) Plus(d Counts) Counts {
	return Counts{c.Received + d.Received, c.Lost + d.Lost, c.Late + d.Late}
}

// A Packet has a number that does not wrap, and a time by its user's clock.
type Packet struct {
	Number int64
	Time   time.Duration
	Data   []byte
}

// A Buffer holds packets until they are taken.
type Buffer struct {
	Counts
	next    int64
	held    []Packet
	skipped [memory]bool
}

// Start forgets all but the counts, and expects that number next.
func (b *Buffer) Start(number int64) { *b = Buffer{Counts: b.Counts, next: number} }

// Next returns the number whose turn it is.
func (b *Buffer) Next() int64 { return b.next }

// From returns the held packets from a number on, in order.
func (b *Buffer) From(number int64) []Packet {
	at, _ := b.find(number)
	return b.held[at:]
}

// Held returns all the held packets, in order.
func (b *Buffer) Held() []Packet { return b.held }

func (b *Buffer) find(number int64) (int, bool) {
	return slices.BinarySearchFunc(b.held, number, func(p Packet, n int64) int { return cmp.Compare(p.Number, n) })
}

// Put keeps a packet, unless it is a duplicate, is late or finds no room.
func (b *Buffer) Put(p Packet) {
	if p.Number < b.next {
		if skipped := &b.skipped[p.Number&(memory-1)]; *skipped && b.next-p.Number <= memory {
			*skipped = false
			b.Late++
		}
	} else if at, found := b.find(p.Number); !found && len(b.held) < Capacity {
		b.held = slices.Insert(b.held, at, p)
	}
}

// Take returns the first of the held packets, and gives up any before it. There has to be one.
func (b *Buffer) Take() []byte {
	p := b.held[0]
	b.held[0], b.held = Packet{}, b.held[1:]
	for n := max(b.next, p.Number-memory); n <= p.Number; n++ {
		b.skipped[n&(memory-1)] = n < p.Number
	}
	b.Received++
	b.Lost += p.Number - b.next
	b.next = p.Number + 1
	return p.Data
}

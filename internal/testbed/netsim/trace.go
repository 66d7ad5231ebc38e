package netsim

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"time"
)

// chanceBytes is what one entry of a Trace lets through.
const chanceBytes = 1500

// A Trace is a link's recorded capacity. Each entry is a time at which 1,500 bytes may leave the
// bottleneck. It repeats from its last entry on.
type Trace []time.Duration

// ReadTrace reads Mahimahi's format: a millisecond on each line.
func ReadTrace(r io.Reader) (Trace, error) {
	var trace Trace
	words := bufio.NewScanner(r)
	words.Split(bufio.ScanWords)
	for words.Scan() {
		ms, err := strconv.ParseUint(words.Text(), 10, 32)
		if err != nil {
			return nil, fmt.Errorf("entry %d of the trace is %q: want a millisecond", len(trace)+1, words.Text())
		}
		trace = append(trace, time.Duration(ms)*time.Millisecond)
	}
	if len(trace) == 0 && words.Err() == nil {
		return nil, errors.New("the trace is empty")
	}
	return trace, cmp.Or(words.Err(), trace.validate())
}

// WriteTo writes what ReadTrace reads.
func (t Trace) WriteTo(w io.Writer) (int64, error) {
	var text []byte
	for _, at := range t {
		text = append(strconv.AppendInt(text, at.Milliseconds(), 10), '\n')
	}
	n, err := w.Write(text)
	return int64(n), err
}

// CellularTrace makes up a mobile link. Its rate wanders around mean by a factor of about two, within
// a second or so, and now and then it stalls.
func CellularTrace(mean float64, length time.Duration, seed uint64) Trace {
	const step, memory, spread, stallsPerSecond = time.Millisecond, 800.0, 0.5, 0.2
	random := rand.New(rand.NewPCG(seed, seed))
	var trace Trace
	level, credit := 0.0, 0.0
	for at := step; at <= length; at += step {
		if random.Float64() < stallsPerSecond*step.Seconds() {
			at += time.Duration(30+random.IntN(200)) * step
		}
		level += spread*math.Sqrt(2/memory)*random.NormFloat64() - level/memory
		for credit += mean * math.Exp(level-spread*spread/2) * step.Seconds() / 8; credit >= chanceBytes; credit -= chanceBytes {
			trace = append(trace, at)
		}
	}
	return trace
}

func (t Trace) validate() error {
	if len(t) > 0 && (t[0] < 0 || t.length() <= 0 || t.length() > maxDelay || !slices.IsSorted(t)) {
		return fmt.Errorf("invalid Trace: want times in rising order, of which the last is above 0 and at most %v", maxDelay)
	}
	return nil
}

func (t Trace) length() time.Duration { return t[len(t)-1] }

// MeanRate returns the capacity in bit/s, over the whole of a trace that is not empty.
func (t Trace) MeanRate() float64 { return float64(len(t)) * chanceBytes * 8 / t.length().Seconds() }

// at returns the time of an entry, counted across repeats.
func (t Trace) at(entry int) time.Duration {
	return time.Duration(entry/len(t))*t.length() + t[entry%len(t)]
}

// A tracedQueue is a queue that a Trace empties.
type tracedQueue struct {
	entry, used int // the entry in use, and its bytes that are taken
	waiting     Agenda[int]
	bytes       int
}

// backlog returns the bytes that have not left by now.
func (q *tracedQueue) backlog(now time.Duration) int {
	for size, ok := q.waiting.Pop(now); ok; size, ok = q.waiting.Pop(now) {
		q.bytes -= size
	}
	return q.bytes
}

// add returns when the packet leaves, which is not before from.
func (q *tracedQueue) add(t Trace, from time.Duration, size int) time.Duration {
	if t.at(q.entry) < from-t.length() {
		q.entry, q.used = (int(from/t.length())-1)*len(t), 0
	}
	for t.at(q.entry) < from {
		q.entry, q.used = q.entry+1, 0
	}
	for q.used += size; q.used > chanceBytes; q.used -= chanceBytes {
		q.entry++
	}
	q.waiting.Push(t.at(q.entry), size)
	q.bytes += size
	return t.at(q.entry)
}

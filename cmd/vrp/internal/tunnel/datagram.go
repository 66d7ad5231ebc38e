package tunnel

import (
	"context"
	"encoding/binary"
	"iter"
	"sync"
	"time"

	"github.com/vrp/vrp"
)

const (
	// A datagram's frame starts with the number of its flow, which stands for one source address at the entry.
	flowSize    = 4
	maxDatagram = 64 << 10
	// datagramLifetime keeps an outage or a full path from building a backlog that nobody wants any more.
	datagramLifetime = 2 * time.Second
	// maxFlows is how many a forwarding keeps. The one that has rested longest makes way for a new one.
	maxFlows = 1024
)

// A lane carries the datagrams of one forwarding, as frames that are sent once. It lasts as long as its line.
type lane struct {
	line
	inbox  *vrp.Channel
	theirs uint16 // the peer's channel
}

// sender returns a buffer for a datagram, and a function that sends so many of its bytes.
func (l lane) sender() (buffer []byte, send func(flow uint32, size int)) {
	data, to := make([]byte, flowSize+maxDatagram), l.addr()
	return data[flowSize:], func(flow uint32, size int) {
		binary.BigEndian.PutUint32(data, flow)
		_, _ = l.endpoint.Post(context.Background(), to, vrp.Frame{ // a datagram may be lost
			Data: data[:flowSize+size], Channel: l.theirs, Session: l.Session(), Supervised: true, Once: true, NoWait: true, Lifetime: datagramLifetime,
		})
	}
}

// datagrams yields each with its flow, until ctx ends.
func (l lane) datagrams(ctx context.Context) iter.Seq2[uint32, []byte] {
	return func(yield func(uint32, []byte) bool) {
		for m, err := range l.inbox.Messages(ctx) {
			if err != nil {
				return
			}
			if m.Session == l.Session() && len(m.Data) >= flowSize && !yield(binary.BigEndian.Uint32(m.Data), m.Data[flowSize:]) {
				return
			}
			m.Release()
		}
	}
}

// flows holds up to maxFlows values. The zero value is empty.
type flows[K comparable, V any] struct {
	mu      sync.Mutex
	entries map[K]*flow[V]
	uses    uint64
}

type flow[V any] struct {
	value   V
	lastUse uint64
}

func (f *flows[K, V]) get(key K) (value V, ok bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	entry := f.entries[key]
	if entry == nil {
		return value, false
	}
	f.uses++
	entry.lastUse = f.uses
	return entry.value, true
}

// put returns the value that has made way, if any.
func (f *flows[K, V]) put(key K, value V) (evicted V, ok bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.entries == nil {
		f.entries = map[K]*flow[V]{}
	}
	f.uses++
	f.entries[key] = &flow[V]{value, f.uses}
	if len(f.entries) <= maxFlows {
		return evicted, false
	}
	oldest, least := key, f.uses
	for k, entry := range f.entries {
		if entry.lastUse < least {
			oldest, least = k, entry.lastUse
		}
	}
	evicted = f.entries[oldest].value
	delete(f.entries, oldest)
	return evicted, true
}

func (f *flows[K, V]) remove(key K) {
	f.mu.Lock()
	defer f.mu.Unlock()
	delete(f.entries, key)
}

package soak

import (
	"context"
	"encoding/binary"
	"math/rand/v2"
	"net/netip"
	"sync"

	"github.com/vrp/vrp/internal/transport/seal"
	"github.com/vrp/vrp/wire"
)

const (
	// packetsPerSource is how much junk one address sends before the next takes over.
	packetsPerSource = 20
	largestPacket    = 1472
)

// flood sends junk from addresses that never answer, and returns how many packets it sent.
func (s Soak) flood(ctx context.Context, when schedule, target netip.AddrPort, f *forger) (sent int, err error) {
	for sent < s.Junk && when.await(ctx, sent, s.Junk) {
		conn, err := listenAs(2, sent/packetsPerSource)
		if err != nil {
			return sent, err
		}
		for end := min(sent+packetsPerSource, s.Junk); sent < end && err == nil; sent++ {
			_, err = conn.WriteToUDPAddrPort(f.next(), target)
		}
		_ = conn.Close()
		if err != nil {
			return sent, err
		}
	}
	return sent, nil
}

// A recording holds the latest real packets.
type recording struct {
	mu      sync.Mutex
	packets [4096][]byte
	count   int
}

func (r *recording) add(packet []byte) {
	r.mu.Lock()
	defer r.mu.Unlock()
	slot := &r.packets[r.count%len(r.packets)]
	*slot = append((*slot)[:0], packet...)
	r.count++
}

// appendAny adds one of the packets to b, or nothing if there are none yet.
func (r *recording) appendAny(b []byte, random *rand.Rand) []byte {
	r.mu.Lock()
	defer r.mu.Unlock()
	return append(b, r.packets[random.IntN(max(min(r.count, len(r.packets)), 1))]...)
}

// A forger makes the packets of a stranger who has no key.
type forger struct {
	*rand.Rand
	copies *recording
	packet []byte
	noise  [2 * largestPacket]byte
	// greeting is a Noise message under another key. Making each afresh would cost more than refusing it.
	greeting []byte
}

func newForger(seed uint64, copies *recording) *forger {
	var state [32]byte
	binary.BigEndian.PutUint64(state[:], seed)
	source := rand.NewChaCha8(state)
	f := &forger{Rand: rand.New(source), copies: copies}
	_, _ = source.Read(f.noise[:]) // never fails
	header := (&wire.Header{Type: wire.TypeHello, Source: 1}).Append(nil)
	_, hello, err := seal.Initiate(seal.Secret{Shared: f.noise[:seal.KeySize]}, header, new(wire.Hello).Append(nil), source)
	if err != nil {
		panic(err) // the key has the right size, and the source never fails
	}
	f.greeting = hello[len(header):]
	return f
}

// next returns a packet that is valid until the next call.
func (f *forger) next() []byte {
	b := f.packet[:0]
	switch f.IntN(6) {
	case 0:
		b = append(b, f.randomBytes(f.IntN(largestPacket+1))...)
	case 1:
		b = f.appendOpen(b, 1+f.IntN(4000))
	case 2:
		b = f.appendOpen(b, wire.MaxFrameSize>>f.IntN(14))
	case 3:
		b = append((&wire.Header{Type: wire.TypeHello, Source: f.Uint64()}).Append(b), f.greeting...)
	case 4:
		b = f.copies.appendAny(b, f.Rand)
	case 5:
		b = f.mutate(f.copies.appendAny(b, f.Rand))
	}
	f.packet = b
	return b
}

func (f *forger) randomBytes(size int) []byte { return f.noise[f.IntN(largestPacket):][:size] }

// appendOpen starts a session with the first fragment of a frame of the declared size.
func (f *forger) appendOpen(b []byte, size int) []byte {
	header := wire.Header{Type: wire.TypeOpen, Source: f.Uint64()}
	fragment := wire.Fragment{Size: size, Payload: f.randomBytes(min(size, 1100)), Last: true}
	fragment.End = len(fragment.Payload) == size
	return fragment.Append(header.Append(b))
}

// mutate flips a bit, mostly among the headers, and sometimes cuts the packet short.
func (f *forger) mutate(packet []byte) []byte {
	if len(packet) == 0 {
		return packet
	}
	packet[f.IntN(min(len(packet), 32<<f.IntN(7)))] ^= 1 << f.IntN(8)
	if f.IntN(4) == 0 {
		return packet[:f.IntN(len(packet))]
	}
	return packet
}

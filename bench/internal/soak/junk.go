package soak

import (
	"context"
	"encoding/binary"
	"math/rand/v2"
	"net/netip"
	"sync"

	"github.com/vrp/vrp/internal/transport/handshake"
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
	// hellos are sound ones, each of which costs an endpoint without a key an exchange. They are used
	// again and again, since to make each afresh would slow the flood.
	hellos [4096][]byte
	caller handshake.Config
}

func newForger(seed uint64, copies *recording) *forger {
	var state [32]byte
	binary.BigEndian.PutUint64(state[:], seed)
	source := rand.NewChaCha8(state)
	f := &forger{Rand: rand.New(source), copies: copies, caller: handshake.Config{Entropy: source}}
	_, _ = source.Read(f.noise[:]) // never fails
	return f
}

// next returns a packet that is valid until the next call.
func (f *forger) next() []byte {
	b := f.packet[:0]
	switch f.IntN(6) {
	case 0:
		b = append(b, f.randomBytes(f.IntN(largestPacket+1))...)
	case 1:
		b = f.appendHello(b)
	case 2: // as if under another key
		header := wire.Header{Type: wire.TypeHello, Source: f.Uint64(), Security: wire.SecurityKey}
		b = append(header.Append(b), f.randomBytes(handshake.MessageSize)...)
	case 3:
		header := wire.Header{Type: wire.TypeData, Destination: f.Uint64()}
		b = append(header.Append(b), f.randomBytes(f.IntN(largestPacket-wire.DataHeaderSize+1))...)
	case 4:
		b = f.copies.appendAny(b, f.Rand)
	case 5:
		b = f.mutate(f.copies.appendAny(b, f.Rand))
	}
	f.packet = b
	return b
}

func (f *forger) randomBytes(size int) []byte { return f.noise[f.IntN(largestPacket):][:size] }

func (f *forger) appendHello(b []byte) []byte {
	hello := &f.hellos[f.IntN(len(f.hellos))]
	if *hello == nil {
		*hello = handshake.NewInitiator(&f.caller, f.Uint64(), 0).TakeHello(0, f).Packet
	}
	return append(b, *hello...)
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

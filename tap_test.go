package vrp_test

import (
	"hash/crc32"
	"net"
	"sync"

	"github.com/vrp/vrp/wire"
)

// A tap is a PacketConn that loses chosen packets among those written to it.
type tap struct {
	net.PacketConn

	mu      sync.Mutex
	target  match
	toDrop  int
	dropped int
	observe func(packet []byte, to net.Addr)
}

// A match picks out a packet by one of its records, which only Plaintext shows. Nil picks every packet.
type match func(*wire.Record) bool

func ofKind(kind wire.Kind) match {
	return func(r *wire.Record) bool { return r.Kind == kind }
}

// carrying matches the fragment with a frame's byte at offset. The terms end at offset 0.
func carrying(offset int) match {
	return func(r *wire.Record) bool {
		return r.Kind == wire.KindFragment && r.Fragment.Offset <= offset && offset < r.Fragment.Offset+len(r.Fragment.Payload)
	}
}

// ending matches the fragments that can tell the receiver that a frame is over.
func ending(r *wire.Record) bool {
	return r.Kind == wire.KindFragment && (r.Fragment.End || carrying(r.Fragment.Size-1)(r))
}

// drop loses the next count packets that match.
func (c *tap) drop(count int, target match) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.toDrop, c.target = count, target
}

// watch shows observe each packet before it is sent or lost.
func (c *tap) watch(observe func(packet []byte, to net.Addr)) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.observe = observe
}

// missed returns how many packets the tap has lost.
func (c *tap) missed() int {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.dropped
}

func (c *tap) WriteTo(packet []byte, to net.Addr) (int, error) {
	if c.takes(packet, to) {
		return len(packet), nil
	}
	return c.PacketConn.WriteTo(packet, to)
}

func (c *tap) takes(packet []byte, to net.Addr) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.observe != nil {
		c.observe(packet, to)
	}
	if c.toDrop == 0 || !c.target.picks(packet) {
		return false
	}
	c.toDrop--
	c.dropped++
	return true
}

func (m match) picks(packet []byte) bool {
	if m == nil {
		return true
	}
	var (
		header wire.Header
		record wire.Record
	)
	rest, err := header.Parse(packet[:len(packet)-crc32.Size])
	for header.Type == wire.TypeData && err == nil && len(rest) > 0 {
		rest, err = record.Parse(rest)
		if err == nil && m(&record) {
			return true
		}
	}
	return false
}

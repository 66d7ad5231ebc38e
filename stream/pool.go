package stream

import "sync"

const (
	// poolSize is what the connections of an endpoint share in each direction, unless one has a large Config.Window.
	poolSize = 256 << 20
	// ownBytes is what a connection may hold in each direction whatever the others do, so that none can stop another.
	ownBytes = 32 << 10
)

// A pool counts the bytes that connections may come to hold, beyond their own.
type pool struct {
	mu    sync.Mutex
	taken uint64
}

// A share is one connection's part of a pool.
type share struct {
	pool     *pool
	poolSize uint64
	taken    uint64
	total    uint64 // what all had taken when the share last changed
}

// crowded and scarce report whether that was more than a quarter of the pool, and more than half.
func (s *share) crowded() bool { return s.total > s.poolSize/4 }
func (s *share) scarce() bool  { return s.total > s.poolSize/2 }

func (p *pool) share(config Config) share {
	return share{pool: p, poolSize: max(poolSize, 4*uint64(config.Window))}
}

// resize returns how many bytes the connection may hold: those that it does, and as many of those that it wants as
// leave the same amount free for others.
func (s *share) resize(holds, wants uint64) uint64 {
	p := s.pool
	p.mu.Lock()
	defer p.mu.Unlock()
	others := p.taken - s.taken
	size := max(holds, min(wants, ownBytes+(s.poolSize-min(others, s.poolSize))/2))
	s.taken = size - min(size, ownBytes)
	p.taken = others + s.taken
	s.total = p.taken
	return size
}

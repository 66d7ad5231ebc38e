// Package fec is forward error correction with Reed-Solomon codes: how much parity a path needs, and
// the encoder and decoder of one frame.
package fec

import "github.com/klauspost/reedsolomon"

const (
	// MaxData bounds a block's data shards.
	MaxData = 128
	// MaxParity bounds its parity shards: the field has 256 elements.
	MaxParity = 256 - MaxData
	// maxCoders bounds the cache, whose keys a peer chooses.
	maxCoders = 256
)

// A Coder codes blocks of equal-sized shards, data first and then parity, with a Cauchy matrix.
// Building a matrix costs ten times as much as using it, so they are kept. The zero value is ready.
type Coder struct {
	cache map[[2]int]reedsolomon.Encoder
}

func (c *Coder) get(data, parity int) (reedsolomon.Encoder, error) {
	key := [2]int{data, parity}
	if coder := c.cache[key]; coder != nil {
		return coder, nil
	}
	coder, err := reedsolomon.New(data, parity,
		reedsolomon.WithCauchyMatrix(), reedsolomon.WithInversionCache(false), reedsolomon.WithMaxGoroutines(1))
	if err != nil {
		return nil, err
	}
	if c.cache == nil || len(c.cache) == maxCoders {
		c.cache = map[[2]int]reedsolomon.Encoder{}
	}
	c.cache[key] = coder
	return coder, nil
}

// Encode fills the shards that follow the first data ones.
func (c *Coder) Encode(shards [][]byte, data int) error {
	coder, err := c.get(data, len(shards)-data)
	if err != nil {
		return err
	}
	return coder.Encode(shards)
}

// Recover fills the empty ones among the first data shards. Any data shards of the block suffice.
func (c *Coder) Recover(shards [][]byte, data int) error {
	coder, err := c.get(data, len(shards)-data)
	if err != nil {
		return err
	}
	return coder.ReconstructData(shards)
}

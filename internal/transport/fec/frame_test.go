package fec_test

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/internal/transport/fec"
	"github.com/vrp/vrp/internal/transport/path"
	"github.com/vrp/vrp/wire"
)

// A partial is a frame of which some bytes have come.
type partial struct {
	bytes   []byte
	arrived []bool
}

func (p *partial) Has(position, length int) bool {
	return !slices.Contains(p.arrived[position:position+length], false)
}

func (p *partial) Read(position int, into []byte) { copy(into, p.bytes[position:]) }

func (p *partial) Mend(position int, bytes []byte) bool {
	for i := range copy(p.bytes[position:], bytes) {
		p.arrived[position+i] = true
	}
	return true
}

var lossyPath = path.Conditions{Losses: path.Losses{Packets: 2000, Lost: 100, Runs: 95}}

func TestDecoderRebuildsExactlyTheBlocksThatTheEncoderSaysItCan(t *testing.T) {
	var coder fec.Coder
	repaired, beyond := 0, 0
	for seed := range uint64(200) {
		random := rand.New(rand.NewPCG(seed, 0))
		whole := make([]byte, 1+random.IntN(30_000))
		_, _ = rand.NewChaCha8([32]byte{byte(seed)}).Read(whole)
		termsSize := random.IntN(min(len(whole), 300))
		encoder, _ := fec.NewEncoder(len(whole), 100, &lossyPath, 0)
		encoder.Fit(len(whole))

		f, hopeless := &partial{make([]byte, len(whole)), make([]bool, len(whole))}, false
		lose := func(position int) bool {
			lost := random.IntN(100) < 12
			hopeless = lost && encoder.OnLost(position) || hopeless
			return lost
		}
		for position := 0; position < len(whole); position = encoder.ShardEnd(position) {
			if !lose(position) {
				f.Mend(position, whole[position:min(encoder.ShardEnd(position), len(whole))])
			}
		}
		var decoder fec.Decoder
		for encoder.Due() {
			record := wire.Parity{Fragment: wire.Fragment{Size: len(whole) - termsSize, TermsSize: termsSize}}
			position, err := encoder.Next(&coder, whole[:termsSize], whole[termsSize:], &record)
			require.NoError(t, err)
			require.True(t, decoder.Agrees(&record))
			require.Equal(t, !encoder.Due(), decoder.IsLast(&record))
			if !lose(position) {
				decoder.Keep(&record)
				decoder.Recover(&coder, f, decoder.BlockAt(position))
			}
		}
		require.Equal(t, !hopeless, f.Has(0, len(whole)), "seed %d", seed)
		if hopeless {
			beyond++
		} else {
			repaired++
			require.Equal(t, whole, f.bytes)
		}
	}
	assert.Greater(t, min(repaired, beyond), 20)
}

func TestParityTakesOnlyTheRoomThatThePathHasLeft(t *testing.T) {
	narrow := path.Conditions{Losses: lossyPath.Losses, Rate: 10e6, Usable: 10e6}
	shards := func(liveRate float64) int {
		if encoder, _ := fec.NewEncoder(20_000, 1000, &narrow, liveRate); encoder != nil {
			return encoder.BlockParityBytes() / 1000
		}
		return 0
	}
	assert.Equal(t, fec.Needed(narrow.Losses, 20), shards(1e6))
	assert.Equal(t, 2, shards(9e6/1.1), "a tenth more brings it to 90% of the path")
	assert.Zero(t, shards(9e6))
}

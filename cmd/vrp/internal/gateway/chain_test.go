package gateway

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/binary"
	"flag"
	"fmt"
	"hash"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/cmd/vrp/internal/record"
	"github.com/vrp/vrp/internal/testbed/tstest"
	"github.com/vrp/vrp/media"
	"github.com/vrp/vrp/vrptest"
)

var (
	chainTime = flag.Duration("chain", 0, "virtual time for which TestChain runs; zero is two rounds of faults")
	chainSeed = flag.Uint64("chain-seed", 1, "seed of TestChain")
)

// A chain is an encoder, a publisher with two bad links, a relay, two players and a recorder.
type chain struct {
	modems
	random  *rand.Rand
	paths   []vrptest.Path // of each network
	dir     string
	off     atomic.Bool // the encoder
	screens [3]screen   // of the players and the recorder
	reached digest      // all that has come to the recorder
}

// A screen knows the latest picture that it has shown.
type screen struct{ latest atomic.Int64 }

func (s *screen) Write(data []byte) (int, error) {
	var audit tstest.Audit
	audit.Read(0, data)
	for _, p := range audit.Pictures {
		s.latest.Store(int64(p.Number))
	}
	return len(data), nil
}

// A digest leaves out the tables, of which a segment may begin with a further copy.
type digest struct{ hash.Hash }

func (d digest) Write(data []byte) (int, error) {
	for p := range slices.Chunk(data, media.PacketSize) {
		if pid := binary.BigEndian.Uint16(p[1:]) & 0x1FFF; pid == tstest.VideoPID || pid == tstest.AudioPID {
			d.Hash.Write(p)
		}
	}
	return len(data), nil
}

// A tap copies what a source produces.
type tap struct {
	Source
	to io.Writer
}

func (t tap) produce(ctx context.Context, m *monitor, emit func(media.Chunk)) error {
	return t.Source.produce(ctx, m, func(c media.Chunk) {
		if ctx.Err() == nil {
			_, _ = t.to.Write(c.Data)
			emit(c)
		}
	})
}

func (c *chain) now() int { return int(time.Since(c.start) / pictureTime) }

func (c *chain) startPublisher() *running {
	out, in := io.Pipe()
	g := c.send("news", Input{Name: "encoder", Reader: out, Kind: Datagrams})
	go func() { <-g.done; out.Close() }()
	go func() {
		show := tstest.Show{Size: 2000, KeySize: 8000}
		for i := c.now() + 1; ; i++ {
			c.sleepUntil(time.Duration(i) * pictureTime)
			if c.off.Load() {
				show = tstest.Show{Size: 2000, KeySize: 8000, Origin: uint64(i) << 20} // it restarts with another clock
			} else if _, err := in.Write(show.Picture(i)); err != nil {
				return
			}
		}
	}()
	return g
}

func (c *chain) startRelay() *running {
	return &c.relay(Relay{Endpoint: c.listener(), MaxViewers: 9}).running
}

func (c *chain) viewer(host string) (*vrp.Endpoint, Source) {
	endpoint, callee := c.rig.open(host, relayHost, false)
	callee.Name = "news"
	from, err := NewReceiver(endpoint, callee, false, 0)
	require.NoError(c.t, err)
	return endpoint, from
}

func (c *chain) startPlayer(i int) *running {
	endpoint, from := c.viewer(modemAddr(0, byte(3+i), 0).Addr().String())
	return c.run(endpoint, from, Output{Writer: &c.screens[i]})
}

func (c *chain) startRecorder() *running {
	endpoint, from := c.viewer("10.0.0.9")
	recording, err := record.Open(filepath.Join(c.dir, "show-%Y%m%d-%H%M.ts"))
	require.NoError(c.t, err)
	g := c.run(endpoint, tap{from, io.MultiWriter(c.reached, &c.screens[2])}, &Recording{Recorder: recording})
	go func() { <-g.done; recording.Close() }()
	return g
}

// kill loses the goodbyes.
func (c *chain) kill(g *running) {
	c.pull(0, 1, 2)
	g.stop()
	c.pull()
}

// pull takes some networks out, and puts the others back.
func (c *chain) pull(out ...int) {
	for i, path := range c.paths {
		if slices.Contains(out, i) {
			path.Loss = 1
		}
		require.NoError(c.t, c.networks[i].SetPath(path))
	}
}

func (c *chain) requireOnAir(when string) {
	for i := range c.screens {
		require.InDelta(c.t, c.now(), c.screens[i].latest.Load(), 30, "screen %d at %v, %s", i, time.Since(c.start), when)
	}
}

// fault lasts 1 to 7 s, so it ends before or after the others have given the part up.
func (c *chain) fault(name string, begin, end func()) {
	begin()
	time.Sleep(time.Second + time.Duration(c.random.Int64N(int64(6*time.Second))))
	end()
	time.Sleep(7 * time.Second)
	c.requireOnAir("after the loss of " + name)
}

func (c *chain) round(parts []*running, starts []func() *running) {
	c.fault("the encoder", func() { c.off.Store(true) }, func() { c.off.Store(false) })
	for link := 1; link <= 2; link++ {
		c.fault("a link", func() { c.pull(link) }, func() { c.requireOnAir("on one link"); c.pull() })
	}
	for i, start := range starts {
		c.fault(fmt.Sprint("part ", i), func() { c.kill(parts[i]) }, func() { parts[i] = start() })
	}
}

// recorded returns the hash of the segments, in order.
func (c *chain) recorded() []byte {
	names, err := filepath.Glob(filepath.Join(c.dir, "*.ts"))
	require.NoError(c.t, err)
	assert.InDelta(c.t, time.Since(c.start).Minutes(), len(names), 1)
	sum := digest{sha256.New()}
	for _, name := range names {
		segment, err := os.ReadFile(name)
		require.NoError(c.t, err)
		_, _ = sum.Write(segment)
	}
	return sum.Sum(nil)
}

func footprint() (heap uint64, goroutines int) {
	var stats runtime.MemStats
	runtime.GC()
	runtime.GC() // for the pools
	runtime.ReadMemStats(&stats)
	return stats.HeapAlloc, runtime.NumGoroutine()
}

// TestChain kills each part and pulls each link in turn. For an hour of it, add -chain 1h.
func TestChain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		seed := *chainSeed
		c := &chain{random: rand.New(rand.NewPCG(seed, 0)), dir: t.TempDir(), reached: digest{sha256.New()}, paths: []vrptest.Path{
			{Rate: 20e6, RTT: 30 * ms, Loss: 0.002, Seed: seed},
			{Rate: 2e6, RTT: 60 * ms, Loss: 0.02, Jitter: 10 * ms, Seed: seed + 1},
			{Rate: 1.5e6, RTT: 140 * ms, Loss: 0.03, Reorder: 0.02, Seed: seed + 2},
		}}
		c.modems = newRig(t, c.paths[0]).modems(c.paths[1:]...)
		c.terms.Latency, c.interval = AutoLatency, time.Minute // the rig keeps the reports
		starts := []func() *running{
			c.startPublisher, c.startRelay, c.startRecorder, func() *running { return c.startPlayer(0) }, func() *running { return c.startPlayer(1) },
		}
		var parts []*running
		for _, start := range starts {
			parts = append(parts, start())
		}
		time.Sleep(5 * time.Second)
		c.round(parts, starts)
		heap, goroutines := footprint()
		for more := !testing.Short(); more; more = time.Since(c.start) < *chainTime {
			// The publisher and the relay live through the second half, so that a leak of theirs would add up.
			if time.Since(c.start) < *chainTime/2 {
				c.round(parts, starts)
			} else {
				c.round(parts[2:], starts[2:])
			}
		}
		lastHeap, lastGoroutines := footprint()
		t.Logf("heap %d kB, then %d kB after %v", heap>>10, lastHeap>>10, time.Since(c.start))
		assert.Less(t, lastHeap, heap+2<<20)
		assert.LessOrEqual(t, lastGoroutines, goroutines+2)
		for _, g := range parts {
			g.stop()
		}
		assert.True(t, bytes.Equal(c.reached.Sum(nil), c.recorded()), "the recordings hold all that reached the recorder")
	})
}

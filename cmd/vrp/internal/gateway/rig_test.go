package gateway

import (
	"bytes"
	"context"
	"io"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/cmd/vrp/internal/report"
	"github.com/vrp/vrp/cmd/vrp/internal/roster"
	"github.com/vrp/vrp/internal/testbed/tstest"
	"github.com/vrp/vrp/media"
	"github.com/vrp/vrp/vrptest"
)

const (
	senderHost, receiverHost = "10.0.0.1", "10.0.0.2"
	pictureTime              = time.Second / 30
)

// A rig runs gateways on a simulated network, inside a synctest bubble.
type rig struct {
	t        *testing.T
	network  *vrptest.Network
	config   vrp.Config
	roster   *roster.Roster
	start    time.Time
	terms    Terms
	playout  time.Duration
	interval time.Duration // zero is a second
}

func newRig(t *testing.T, path vrptest.Path) *rig {
	t.Helper()
	network, err := vrptest.NewNetwork(path)
	require.NoError(t, err)
	t.Cleanup(func() { time.Sleep(time.Hour) }) // lets encoders run out
	terms := Terms{Tolerance: vrp.Tolerance{MaxLoss: 0.25}, Latency: 40 * time.Millisecond}
	return &rig{t: t, network: network, terms: terms, config: vrp.Config{Key: bytes.Repeat([]byte{7}, 32)}, start: time.Now()}
}

// A running gateway. Its reports may be read once it has ended.
type running struct {
	cancel      context.CancelFunc
	done        chan struct{}
	err         error
	statuses    []report.Status
	notices     strings.Builder
	keyRequests []time.Duration
}

func (r *running) dropped() (n int) {
	for _, s := range r.statuses {
		n += int(s.Dropped)
	}
	return n
}

func (r *running) wait() error { <-r.done; return r.err }
func (r *running) stop()       { r.cancel(); <-r.done }

// open gives a listener port 9000, and a caller any port.
func (r *rig) open(host, other string, listens bool) (*vrp.Endpoint, Callee) {
	address, peer := host+":9000", netip.AddrPort{}
	if !listens {
		address, peer = host+":0", netip.MustParseAddrPort(other+":9000")
	}
	conn, err := r.network.Listen(address)
	require.NoError(r.t, err)
	endpoint, err := vrp.NewEndpoint(conn, &r.config)
	require.NoError(r.t, err)
	return endpoint, Callee{Addr: peer}
}

func (r *rig) run(endpoint *vrp.Endpoint, from Source, to ...Destination) *running {
	ctx, cancel := context.WithCancel(context.Background())
	g := &running{cancel: cancel, done: make(chan struct{})}
	go func() {
		defer close(g.done)
		g.err = Gateway{
			Source: from, Destinations: to, Patience: DefaultLifetime, Playout: r.playout, Interval: r.interval, Roster: r.roster,
			KeyFrame: func() { g.keyRequests = append(g.keyRequests, time.Since(r.start)) },
			Status:   func(s report.Status) { g.statuses = append(g.statuses, s) },
			Notice:   func(text string) { g.notices.WriteString(text + "\n") },
		}.Run(ctx)
		if g.err == nil {
			_ = endpoint.Shutdown(ctx)
		}
		_ = endpoint.Close()
	}()
	r.t.Cleanup(g.stop)
	return g
}

func (r *rig) sender(listens bool, from Source) *running {
	endpoint, peer := r.open(senderHost, receiverHost, listens)
	to, err := NewSender(endpoint, peer, r.terms)
	require.NoError(r.t, err)
	return r.run(endpoint, from, to)
}

func (r *rig) receiver(listens bool, out io.Writer) *running {
	endpoint, peer := r.open(receiverHost, senderHost, listens)
	from, err := NewReceiver(endpoint, peer, true, r.playout)
	require.NoError(r.t, err)
	return r.run(endpoint, from, Output{Writer: out})
}

func file(clip [][]byte) Input {
	return Input{Name: "clip", Reader: bytes.NewReader(slices.Concat(clip...)), Kind: File}
}

// encoder plays the rest of clip live, with each picture at its number's time since the rig started.
func (r *rig) encoder(clip [][]byte) Input {
	out, in := io.Pipe()
	go func() {
		defer in.Close()
		for i := int(time.Since(r.start) / pictureTime); i < len(clip); i++ {
			time.Sleep(time.Duration(i)*pictureTime - time.Since(r.start))
			_, _ = in.Write(clip[i])
		}
	}()
	r.t.Cleanup(func() { out.Close() })
	return Input{Name: "encoder", Reader: out, Kind: Datagrams}
}

// A player notes when each picture of a clip came.
type player struct {
	start time.Time
	stall time.Duration // for each kB

	mu      sync.Mutex
	data    []byte
	numbers []int
	delays  []time.Duration
}

func (r *rig) player() *player { return &player{start: r.start} }

func (p *player) Write(data []byte) (int, error) {
	time.Sleep(p.stall * time.Duration(len(data)) / 1000)
	p.mu.Lock()
	defer p.mu.Unlock()
	p.data = append(p.data, data...)
	for packet := range slices.Chunk(data, media.PacketSize) {
		if packet[1] == 0x40|tstest.VideoPID>>8 && packet[2] == tstest.VideoPID&0xFF {
			pts := packet[14:]
			number := (int(pts[0])<<22 | int(pts[1]>>1)<<15 | int(pts[2])<<7 | int(pts[3]>>1)) / tstest.PictureTicks
			p.numbers = append(p.numbers, number)
			p.delays = append(p.delays, time.Since(p.start)-time.Duration(number)*pictureTime)
		}
	}
	return len(data), nil
}

// requireDecodable checks that each picture is a key frame or follows the one before, and counts the gaps.
func (p *player) requireDecodable(t *testing.T) (gaps int) {
	t.Helper()
	last := -1
	for _, number := range p.numbers {
		if number != last+1 {
			require.True(t, number > last && number%30 == 0, "picture %d follows %d", number, last)
			gaps++
		}
		last = number
	}
	return gaps
}

// A viewer audits a Show.
type viewer struct {
	start time.Time
	tstest.Audit
	data  []byte
	sizes map[int]int // of the writes
}

func (r *rig) viewer() *viewer { return &viewer{start: r.start, sizes: map[int]int{}} }

func (v *viewer) Write(data []byte) (int, error) {
	v.Read(time.Since(v.start), data)
	v.data = append(v.data, data...)
	v.sizes[len(data)]++
	return len(data), nil
}
